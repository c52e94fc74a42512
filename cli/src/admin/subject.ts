import { quote } from "@humr/crds/findings";
import type { Subject } from "@humr/crds/subject";

const MAX_LENGTH = 255;
const KEYCLOAK_ID = /^([0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|f:.+:.+)$/;

/** Why this cannot be a token's `sub` (OpenID Connect Core, section 2), if there is a reason. */
function findFault(subject: string): string | undefined {
  if (!subject) return "is empty";
  if (/^\d[.,]\d+e\+\d+$/i.test(subject))
    return "is a number that a spreadsheet has rounded. Format its column as text";
  if (subject.length > MAX_LENGTH) return `is longer than ${MAX_LENGTH} characters`;
  return /[\p{C}\p{Zl}\p{Zp}]/u.test(subject) ? "holds an invisible character" : undefined;
}

/** Checks a subject that a person typed or pasted. A fault completes the sentence "It ...". */
export function readSubject(
  text: string,
): { subject: Subject; fault?: undefined } | { subject?: undefined; fault: string } {
  const fault = findFault(text.trim());
  // Not through `subjectSchema`: every run of `humr` loads this file, and should not wait for zod.
  return fault === undefined ? { subject: text.trim() as Subject } : { fault };
}

/** Warnings for subjects that look mistaken. The issuer cannot be asked, and the usual slip is a user name. */
export function doubtSubjects(subjects: Iterable<Subject>): string[] {
  return [...new Set(subjects)]
    .filter((subject) => !KEYCLOAK_ID.test(subject))
    .map(
      (subject) =>
        `${quote(subject)} does not look like a Keycloak ID. An owner is the exact sub of a user's tokens, and not ` +
        "their user name or e-mail address.",
    );
}
