// A form with a single choice in it needs no button.

document.addEventListener("change", ({ target }) => target.closest("form[data-submit-on-change]")?.requestSubmit());
