const MAX_URL_LENGTH = 4000;

/** The address, if it is whole and leads to a page or to mail. */
export function safeUrl(href: string): string | undefined {
  const url = URL.canParse(href) ? new URL(href) : undefined;
  const isSafe = url && ["http:", "https:", "mailto:"].includes(url.protocol) && url.href.length <= MAX_URL_LENGTH;
  return isSafe ? url.href : undefined;
}
