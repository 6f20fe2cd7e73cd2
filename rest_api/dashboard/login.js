// Asks for a token if the controller wants one. It is kept until the tab closes.

import { token } from "./api.js";
import { h } from "./dom.js";
import { refresh } from "./feed.js";
import { state } from "./state.js";
import { note, problem } from "./widgets.js";

export function login() {
  const onsubmit = (event) => {
    event.preventDefault();
    token.set(event.target.elements.token.value.trim());
    refresh();
  };
  const input = {
    name: "token",
    type: "password",
    required: true,
    autofocus: true,
    autocomplete: "current-password",
    pattern: " *[!-~]+ *",
    title: "A token has only ASCII letters, digits and signs.",
  };
  return h(
    "form.card",
    { onsubmit },
    h("h2", null, "This controller needs a token"),
    note("An admin token can make changes. A read-only token can look."),
    h("label.field", null, "Token", h("input", input)),
    token.get() && problem(state.failure.message),
    h("button.primary", null, "Sign in"),
  );
}

export function signOut() {
  token.forget();
  location.reload();
}
