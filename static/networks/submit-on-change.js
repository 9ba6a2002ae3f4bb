// A form with a single choice in it needs no button.

document.addEventListener("change", ({ target }) => {
  const form = target.closest("form[data-submit-on-change]");
  form?.querySelector("[data-while-sending]")?.removeAttribute("hidden");
  form?.requestSubmit();
});

addEventListener("pageshow", () => document.querySelector("[data-while-sending]")?.setAttribute("hidden", ""));
