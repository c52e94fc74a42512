import { config } from "zod";

// Otherwise zod tries `eval` when the first schema is built, and the browser reports a violation of the CSP.
config({ jitless: true });
