/** `host[:port]` as in a URL, where an IPv6 address is in brackets. The browser uses this file too. */
export function formatAuthority({ host, port }: { host: string; port: number | undefined }): string {
  return (host.includes(":") ? `[${host}]` : host) + (port === undefined ? "" : `:${port}`);
}
