// Rows link to other tables, so none is drawn before all are made.
document.querySelector("nav").append(...[...document.querySelectorAll("section")].map((section) =>
  link({ at: section.id }, section.querySelector("h2").textContent)));
window.onhashchange = follow;
follow();
