// The summary of a batch. A click anywhere on an event opens its drive at that moment.

for (const section of document.querySelectorAll(".listing")) new Listing(section);
find("#events tbody")?.addEventListener("click", (event) => {
  if (!event.target.closest("a") && getSelection().isCollapsed) find("a", event.target.closest("tr"))?.click();
});
