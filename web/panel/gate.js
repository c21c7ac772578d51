// Asks for the API key. It is kept for this tab alone.

import { byId } from "../dom.js";

const NAME = "scanloft-key";

/** @type {Promise<string> | undefined} */
let asking;

export const storedKey = () => sessionStorage.getItem(NAME) ?? "";

/** Several requests that are refused at once share one question. @returns {Promise<string>} */
export function askForKey() {
  const [dialog, field] = [byId("gate", HTMLDialogElement), byId("key", HTMLInputElement)];
  asking ??= new Promise((resolve) => {
    byId("gate-why").textContent = storedKey()
      ? "The service does not know that key."
      : "It is kept until you close this tab.";
    field.value = "";
    dialog.showModal();
    dialog.onclose = () => {
      asking = undefined;
      sessionStorage.setItem(NAME, field.validity.valid ? field.value.trim() : "");
      resolve(storedKey());
    };
  });
  return asking;
}
