import { pipeline } from "node:stream/promises";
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
/** Without it, Excel reads the file in the system's code page. */
const BYTE_ORDER_MARK = "\uFEFF";

const SEPARATORS = /[;\t\r\n]/g;
/** Matches a whole run of blanks, with or without a sign after it, so that no run is read twice. */
const CELL_START = /[;\t\r\n][\s"]*([=+\-@＝＋－＠]?)/g;

type Cell = string | number | null | undefined;

/**
 * An apostrophe keeps a spreadsheet from reading text as a formula. It also goes after a semicolon, tab or line break,
 * where a spreadsheet that does not split at commas would begin a new cell.
 */
export function csvCell(value: Cell): string {
  if (typeof value !== "string") return String(value ?? "");
  const inert = `;${value}`.replace(CELL_START, (run, sign) => (sign ? run.replace(SEPARATORS, "$&'") : run)).slice(1);
  return `"${inert.replaceAll('"', '""')}"`;
}

const csvRow = (cells: readonly Cell[]): string => `${cells.map(csvCell).join(",")}\r\n`;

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

function entryRow(entry: AuditEntry): string {
  const cells = cellsOf(entry);
  return csvRow(COLUMNS.map((column) => cells[column]));
}

async function sendCsv(read: (cursor: string | null) => Promise<AuditPage>, response: Response): Promise<void> {
  // Read before anything is sent, so that a refusal is still an error and not a download.
  let page = await read(null);
  response.attachment("humr-activity.csv");
  await pipeline(async function* () {
    yield BYTE_ORDER_MARK + csvRow(COLUMNS) + page.entries.map(entryRow).join("");
    while (page.nextCursor !== null) {
      page = await read(page.nextCursor);
      yield page.entries.map(entryRow).join("");
    }
  }, response);
}

/** GET `/api/audit.csv`: every entry that the filters of `audit.list` match. */
export function exportAudit(services: Services): RequestHandler {
  return async (request, response) => {
    const caller = await services.authenticator.authenticate(request);
    await services.limits.spend(caller, "write");
    const filter = parseQuery(listAuditSchema, request);
    const giveBack = services.limits.takePlace(caller, "exports");
    const read = (cursor: string | null): Promise<AuditPage> =>
      listAudit({ ...services, caller }, { ...filter, limit: PAGE_SIZE, cursor });
    await sendCsv(read, response).finally(giveBack);
  };
}
