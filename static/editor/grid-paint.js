// Draws one tensor of a <cell-grid>. Colour is never the only sign: named cells carry a letter or a label, others a slash.

const LARGEST_CANVAS = 16000; // pixels a side; browsers refuse more

/** The theme's colours as a canvas needs them, resolved through `probe`. */
export function colours(probe) {
  const names = ["surface", "sunken", "text", "muted", "accent", "warn", "warn-soft", "line-strong"];
  const palette = {};
  for (const name of [...names, ...Array.from({ length: 8 }, (_, hue) => `hue-${hue}`)]) {
    probe.style.outlineColor = `var(--${name})`;
    palette[name] = getComputedStyle(probe).outlineColor;
  }
  return { ...palette, font: getComputedStyle(probe).fontFamily };
}

export function paint(grid, panel, palette) {
  const { canvas, cell, columns, offset, size } = panel;
  const [width, height] = [columns * cell, Math.ceil(size / columns) * cell];
  const scale = Math.min(devicePixelRatio, LARGEST_CANVAS / Math.max(width, height));
  Object.assign(canvas, { width: width * scale, height: height * scale });
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  const pen = canvas.getContext("2d");
  pen.scale(scale, scale);
  const gap = cell >= 24 ? 3 : 1;
  const side = cell - gap;
  const corner = (position) => [(position % columns) * cell + gap / 2, Math.floor(position / columns) * cell + gap / 2];
  const write = (text, x, y, font, colour) => {
    Object.assign(pen, { font: `${font} ${palette.font}`, fillStyle: colour, textAlign: "center", textBaseline: "middle" });
    pen.fillText(text, x, y);
  };
  const [slashes, crosses] = [new Path2D(), new Path2D()];

  for (let position = 0; position < size; position++) {
    const [x, y] = corner(position);
    const group = grid.groups[grid.owners[offset + position]];
    const isNewest = grid.newest[offset + position];
    const isSelected = grid.selected[offset + position];
    const isIgnored = isSelected && "toggles" in grid.dataset;
    const warns = grid.uncovered.warns && !isSelected;
    pen.globalAlpha = group ? (isIgnored ? 0.08 : isNewest ? 0.75 : 0.38) : 1;
    pen.fillStyle = palette[group ? `hue-${group.hue}` : warns ? "warn-soft" : "sunken"];
    pen.beginPath();
    pen.roundRect(x, y, side, side, cell >= 24 ? 5 : 0);
    pen.fill();
    if (isIgnored) {
      crosses.moveTo(x, y);
      crosses.lineTo(x + side, y + side);
      crosses.moveTo(x, y + side);
      crosses.lineTo(x + side, y);
    } else if (isSelected) {
      Object.assign(pen, { globalAlpha: cell >= 24 ? 0.25 : 0.55, fillStyle: palette.accent });
      pen.fill();
    }
    pen.globalAlpha = 1;
    const sign = group?.letter ?? (grid.uncovered.warns ? "?" : "–");
    const ink = palette[group ? "text" : warns ? "warn" : "muted"];
    if (cell >= 30) {
      write(panel.shape.length === 2 && panel.shape[0] > 1 ? `${Math.floor(position / panel.shape[1])},${position % panel.shape[1]}` : position, x + side / 2, y + side * 0.24, "10px", palette.muted);
      write(sign, x + side / 2, y + side * (cell >= 44 ? 0.58 : 0.68), `${isNewest ? "italic 800" : 600} 14px`, ink);
      if (isNewest && cell >= 44) write("new", x + side / 2, y + side * 0.86, "9px", palette.text);
    } else if (cell >= 14) {
      write(sign, x + side / 2, y + side / 2 + 1, `${isNewest ? 700 : 400} 10px`, ink);
    } else if (!group) {
      slashes.moveTo(x, y + side);
      slashes.lineTo(x + side, y);
    }
  }
  Object.assign(pen, { strokeStyle: palette[grid.uncovered.warns ? "warn" : "line-strong"], lineWidth: 0.6 });
  pen.stroke(slashes);
  pen.strokeStyle = palette["line-strong"];
  pen.stroke(crosses);

  if (cell < 14) {
    grid.groups.forEach((group, number) => {
      const owners = grid.owners.subarray(offset, offset + size);
      if (!owners.includes(number)) return;
      const [[left, top], [right, bottom]] = [corner(owners.indexOf(number)), corner(owners.lastIndexOf(number))];
      const fits = right - left > group.name.length * 7.5;
      write(fits ? group.name : group.letter, (left + right + side) / 2, (top + bottom + side) / 2, "600 13px", palette.text);
    });
  }

  Object.assign(pen, { strokeStyle: palette.accent, lineWidth: 2 });
  pen.stroke(outline(grid.selected.subarray(offset, offset + size), columns, cell));
  if (canvas.matches(":focus-visible")) {
    pen.strokeStyle = palette.text;
    pen.setLineDash([3, 2]);
    pen.strokeRect(...corner(panel.cursor), side, side);
  }
}

function outline(mask, columns, cell) {
  const path = new Path2D();
  const edge = (x, y, across, down) => {
    path.moveTo(x, y);
    path.lineTo(x + across, y + down);
  };
  mask.forEach((isSet, position) => {
    if (!isSet) return;
    const column = position % columns;
    const [x, y] = [column * cell, Math.floor(position / columns) * cell];
    if (!mask[position - columns]) edge(x, y + 1, cell, 0);
    if (!mask[position + columns]) edge(x, y + cell - 1, cell, 0);
    if (column === 0 || !mask[position - 1]) edge(x + 1, y, 0, cell);
    if (column === columns - 1 || !mask[position + 1]) edge(x + cell - 1, y, 0, cell);
  });
  return path;
}
