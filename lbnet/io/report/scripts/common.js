// What every page's script uses. Text only ever enters a page as a text node, so a name cannot become markup.

const find = (selector, within = document) => within.querySelector(selector);
const data = JSON.parse(find("#data").textContent);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) made.addEventListener(name.slice(2), value);
    else made.setAttribute(name, value);
  }
  made.append(...children.filter((child) => child !== null));
  return made;
}

const toned = (tone) => `--tone: var(--${tone})`;
const dot = (tone) => element("i", { class: "dot", style: toned(tone) });

/** The index of the last of the ascending values that is no greater than the limit, or 0. */
function lastAtOrBefore(values, limit) {
  let [low, high] = [0, values.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (values[middle] <= limit) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** Seconds as 1:05.30, or 2:01:05.30. */
function clock(seconds, digits = 2) {
  const rounded = Number(seconds.toFixed(digits));
  const [hours, minutes] = [Math.floor(rounded / 3600), Math.floor(rounded / 60) % 60];
  const rest = (rounded % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

/** Binds actions by key. A key is left to the browser in a field, and Space on anything that it would press. */
function bindKeys(actions) {
  document.addEventListener("keydown", (event) => {
    const action = actions[event.key.length === 1 ? event.key.toLowerCase() : event.key];
    const typing = event.target.closest("select, input:not([type=range])");
    const pressing = event.key === " " && event.target.closest("button, summary");
    if (!action || typing || pressing || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action(event);
  });
  // A button that was clicked would keep the focus, and take the next Space for itself.
  document.addEventListener("click", (event) => event.detail && event.target.closest("button")?.blur());
}
