// What the scripts of a result share: making elements, and keeping choices in the address.
// A stand-alone report joins these scripts into one, so no two of them may use the same name at the top level.

export function element(name, properties = {}, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

export function shape(name, attributes = {}, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.append(...children);
  return made;
}

export const label = ({ name, unit }) => (unit ? `${name} (${unit})` : name);

export const recalled = (key) => new URLSearchParams(location.search).get(key);

export function remember(key, value) {
  const url = new URL(location);
  url.searchParams.set(key, value);
  try {
    history.replaceState(null, "", url);
  } catch {
    // A notebook's frame has no address of its own.
  }
}
