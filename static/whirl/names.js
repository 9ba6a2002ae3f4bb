// On a narrow screen, lets a long_name_like_this break after an underscore. CSS can only break it in mid-word.
// A stand-alone report inlines this file, so it imports nothing.

const NARROW = matchMedia("(max-width: 40rem)");
const LONG_NAME = /\b(?=\w{14})\w*[^\W_]_+[^\W_]/; // a shorter one fits on any line
const KEPT_WHOLE = "svg, select, textarea, pre, script, style";

function allowBreaks(root) {
  const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
  const texts = root.nodeType === Node.TEXT_NODE ? [root] : [];
  while (walker.nextNode()) texts.push(walker.currentNode);
  for (const text of texts) {
    if (!text.isConnected || !LONG_NAME.test(text.data) || text.parentElement.closest(KEPT_WHOLE)) continue;
    const [first, ...rest] = text.data.split(/(?<=[^\W_]_+)(?=[^\W_])/);
    // One element holds the pieces, as each would be an item of its own in a flex row. No style knows its name.
    const holder = document.createElement("breakable-text");
    holder.append(first, ...rest.flatMap((piece) => [document.createElement("wbr"), piece]));
    text.replaceWith(holder);
  }
}

function watchNames() {
  if (!NARROW.matches) return;
  allowBreaks(document.body);
  nameWatcher.observe(document.body, { childList: true, characterData: true, subtree: true });
}

const nameWatcher = new MutationObserver((changes) => {
  for (const { type, target, addedNodes } of changes) (type === "childList" ? addedNodes : [target]).forEach(allowBreaks);
});

NARROW.addEventListener("change", watchNames);
watchNames();
