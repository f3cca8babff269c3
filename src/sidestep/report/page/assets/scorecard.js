// Sorting the table of schemes: the best first, and the worst first on a second click.

function makeSortable(table) {
  const headings = [...table.tHead.rows[0].cells],
    [body] = table.tBodies,
    ranked = [...body.rows];
  headings.forEach((heading, column) =>
    heading.querySelector("button").addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      const order = (row) => Number(row.cells[column].dataset.order);
      headings.forEach((each) => each.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      body.append(...[...ranked].sort((a, b) => sign * (order(a) - order(b))));
    }),
  );
}
