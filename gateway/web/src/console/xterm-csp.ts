import { styleNonce } from "../nonce.ts";

/**
 * xterm.js has no setting for a CSP. It makes style elements, which need our nonce, and gives true colour by writing a
 * span's style attribute, which is allowed only through the CSSOM. Only scripts can reach either shim, so markup that
 * found its way into the page is still refused.
 */
export function adaptXtermToCsp(): void {
  const createElement = document.createElement.bind(document);
  const createWithNonce = (tag: string, options?: ElementCreationOptions): HTMLElement => {
    const element = createElement(tag, options);
    if (element instanceof HTMLStyleElement) element.nonce = styleNonce();
    return element;
  };
  Object.assign(document, { createElement: createWithNonce });

  HTMLSpanElement.prototype.setAttribute = function (this: HTMLSpanElement, name, value) {
    if (name === "style") this.style.cssText = value;
    else Element.prototype.setAttribute.call(this, name, value);
  };
}
