import "reflect-metadata";

/** The library needs the polyfill to have run. The bundler does not keep that order for static imports. */
export const x509 = await import("@peculiar/x509");
