const LOOPBACK = /^(localhost|.+\.localhost|127(\.\d+){3}|\[::1\])$/;

export const isLoopback = (url: string): boolean => LOOPBACK.test(new URL(url).hostname);

/** The origin in an address as people type or paste it. Undefined if it has none. */
export function parseAddress(text: string): string | undefined {
  const address = text.trim();
  const full = address.includes("://") ? address : `https://${address}`;
  const url = URL.canParse(full) ? new URL(full) : undefined;
  return url && /^https?:$/.test(url.protocol) && !url.username ? url.origin : undefined;
}
