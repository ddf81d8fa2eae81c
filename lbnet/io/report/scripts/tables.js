// Sorts and filters the tables of the `listing` macro. Only so many rows are laid out at a time.

class Listing {
  matching = []; // the rows that pass the filters, in the order shown
  #rows;
  #limit;
  #section;
  #texts = new Map();

  constructor(section) {
    this.#section = section;
    this.#rows = [...find("tbody", section).rows];
    const step = (this.#limit = Number(section.dataset.shown));
    for (const select of section.querySelectorAll("select")) {
      const values = new Set(this.#rows.map((row) => row.cells[select.dataset.column].textContent));
      select.append(...[...values].map((value) => element("option", { value }, value)));
    }
    find(".bar", section).oninput = () => this.#show(step);
    find(".more", section).onclick = () => this.#show(this.#limit + 4 * step);
    for (const button of section.querySelectorAll("th button")) {
      const heading = button.parentElement;
      heading.classList.toggle("number", this.#rows[0]?.cells[heading.cellIndex].matches(".number") ?? false);
      button.onclick = () => this.#sort(heading);
    }
    this.#show(step);
  }

  reveal(row) {
    if (row.hidden) this.#show(this.matching.indexOf(row) + 1);
  }

  /** A column of counts starts with the greatest. Cells without a value come last either way. */
  #sort(heading) {
    const first = heading.matches(".number") ? "descending" : "ascending";
    const order = { ascending: "descending", descending: "ascending" }[heading.getAttribute("aria-sort")] ?? first;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", order);
    const [sign, words] = [order === "ascending" ? 1 : -1, new Intl.Collator(undefined, { numeric: true })];
    const keyed = this.#rows.map((row) => {
      const cell = row.cells[heading.cellIndex];
      return { row, key: "sort" in cell.dataset ? Number.parseFloat(cell.dataset.sort) : cell.textContent };
    });
    keyed.sort(({ key: a }, { key: b }) => {
      if (typeof a === "string") return sign * words.compare(a, b);
      return isNaN(a) || isNaN(b) ? isNaN(a) - isNaN(b) : sign * (a - b);
    });
    this.#rows = keyed.map(({ row }) => row);
    this.#show(this.#limit);
  }

  #text(row) {
    if (!this.#texts.has(row)) {
      this.#texts.set(row, [...row.cells].map((cell) => cell.textContent.toLowerCase()).join(" "));
    }
    return this.#texts.get(row);
  }

  #show(limit) {
    const words = find("input", this.#section).value.toLowerCase().split(/\s+/).filter(Boolean);
    const chosen = [...this.#section.querySelectorAll("select")].filter((select) => select.selectedIndex > 0);
    this.#limit = limit;
    this.matching = this.#rows.filter(
      (row) =>
        chosen.every((select) => row.cells[select.dataset.column].textContent === select.value) &&
        words.every((word) => this.#text(row).includes(word)),
    );
    const shown = this.matching.slice(0, limit);
    const body = find("tbody", this.#section);
    for (const row of body.rows) row.hidden = true;
    for (const row of shown) row.hidden = false;
    body.replaceChildren(...shown);
    const [count, all] = [this.matching.length, this.#rows.length];
    find(".count", this.#section).textContent = count === all ? all : `${count} of ${all}`;
    find(".more", this.#section).hidden = count <= limit;
  }
}
