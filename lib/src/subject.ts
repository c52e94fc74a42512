// For the services that do not depend on the resource contract.
export { parseSubject, type Subject } from "@humr/crds/subject";
