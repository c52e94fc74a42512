/** The exit codes of `humr`. Scripts rely on them. */
export const EXIT = { ok: 0, failed: 1, usage: 2 } as const;
