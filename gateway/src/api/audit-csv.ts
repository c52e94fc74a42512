import { pipeline } from "node:stream/promises";
import { stringify, type Options } from "csv-stringify/sync";
import type { RequestHandler, Response } from "express";
import { parseQuery } from "../http/query.ts";
import { listAudit, listAuditSchema, type AuditEntry, type AuditPage } from "../onecli/audit.ts";
import type { Services } from "./context.ts";

const PAGE_SIZE = 1000;
const COLUMNS = [
  ...["at", "kind", "instanceId", "method", "host", "port", "path", "decision", "status", "durationMs"],
  ...["credentialId", "ruleId", "action", "actor", "targetId", "targetName"],
  ...["instanceName", "credentialIds", "credentialNames", "ruleName", "count", "details"],
];

const SEPARATORS = /[;\t\r\n]/g;
/** The sign is optional so that a long run of blanks is matched once, and not again from each of its characters. */
const CELL_START = /[;\t\r\n][\s"]*([=+\-@＝＋－＠]?)/g;

type Cell = string | number | null | undefined;

/**
 * An apostrophe keeps a spreadsheet from reading text as a formula. The writer's `escape_formulas` covers only the start
 * of a cell, but a spreadsheet that does not split at commas begins a new one after a semicolon, tab or line break.
 */
function escapeFormulas(text: string): string {
  return `;${text}`.replace(CELL_START, (run, sign) => (sign ? run.replace(SEPARATORS, "$&'") : run)).slice(1);
}

export const CSV_FORMAT: Options = {
  record_delimiter: "windows",
  quoted_string: true,
  cast: { string: escapeFormulas },
};

function cellsOf(entry: AuditEntry): Record<string, Cell> {
  if (entry.kind === "change") return { ...entry, details: entry.details.join("; ") };
  const { credentials, count, ...request } = entry;
  return {
    ...request,
    ...(count !== null && { durationMs: null }),
    count: count ?? 1,
    credentialIds: credentials.map(({ id }) => id).join("; "),
    credentialNames: credentials.map(({ id, name }) => name ?? id).join("; "),
  };
}

function toCsv({ entries }: AuditPage, options?: Options): string {
  return stringify(entries.map(cellsOf), { ...CSV_FORMAT, columns: COLUMNS, ...options });
}

async function sendCsv(read: (cursor: string | null) => Promise<AuditPage>, response: Response): Promise<void> {
  // Read before anything is sent, so that a refusal is still an error and not a download.
  let page = await read(null);
  response.attachment("humr-activity.csv");
  await pipeline(async function* () {
    // Without a byte-order mark, Excel reads the file in the system's code page.
    yield `\uFEFF${toCsv(page, { header: true })}`;
    while (page.nextCursor !== null) {
      page = await read(page.nextCursor);
      yield toCsv(page);
    }
  }, response);
}

/** GET `/api/audit.csv`: every entry that the filters of `audit.list` match. */
export function exportAudit(services: Services): RequestHandler {
  return async (request, response) => {
    const caller = await services.authenticator.authenticate(request);
    await services.limits.spend(caller, "write");
    const filter = parseQuery(listAuditSchema, request);
    const release = services.limits.acquire(caller, "exports");
    const read = (cursor: string | null): Promise<AuditPage> =>
      listAudit({ ...services, caller }, { ...filter, limit: PAGE_SIZE, cursor });
    await sendCsv(read, response).finally(release);
  };
}
