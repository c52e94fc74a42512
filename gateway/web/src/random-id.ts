/** `crypto.randomUUID` is missing from a page that is served without TLS. */
export const randomId = (): string => crypto.getRandomValues(new Uint32Array(4)).join("-");
