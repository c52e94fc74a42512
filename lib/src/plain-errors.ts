/** Importing this puts every schema's faults in plain words. It is global, because tRPC takes no option for a parse. */
import { explainIssue } from "@humr/crds/issues";
import { z } from "zod";

z.config({ customError: explainIssue });
