import type { Writable } from "node:stream";
import winston from "winston";
import { describeError } from "./errors.ts";

export const LOG_LEVELS = ["error", "warn", "info", "debug"] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** Keep the message constant and put what varies in the fields. Pass a failure as the field `error`. */
export type Logger = Record<LogLevel, (message: string, fields?: Record<string, unknown>) => void>;

export function createLogger(service: string, level: LogLevel, stream: Writable = process.stdout): Logger {
  const logger = winston.createLogger({
    level,
    format: winston.format.combine(winston.format.timestamp(), winston.format.json()),
    transports: [new winston.transports.Stream({ stream })],
  });
  // The one-object form keeps winston from reading `%s` in a message, or joining a `message` field to it.
  const writer = (level: LogLevel): Logger[LogLevel] => {
    if (!logger.isLevelEnabled(level)) return () => undefined;
    return (message, { error, ...fields } = {}) => {
      logger.log({ ...fields, ...(error !== undefined && { error: describeError(error) }), service, level, message });
    };
  };
  return { error: writer("error"), warn: writer("warn"), info: writer("info"), debug: writer("debug") };
}
