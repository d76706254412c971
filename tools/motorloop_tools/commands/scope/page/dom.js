export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children); // strings become text, never markup
  return made;
}

// Text that is the same is left alone, since setting it costs a layout.
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}
