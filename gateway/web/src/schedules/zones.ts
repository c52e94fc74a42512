/** Zones that browsers still list under a former name, by that name. */
const RENAMED = new Map(
  Object.entries({
    "Africa/Asmera": "Africa/Asmara",
    "America/Buenos_Aires": "America/Argentina/Buenos_Aires",
    "America/Catamarca": "America/Argentina/Catamarca",
    "America/Coral_Harbour": "America/Atikokan",
    "America/Cordoba": "America/Argentina/Cordoba",
    "America/Godthab": "America/Nuuk",
    "America/Indianapolis": "America/Indiana/Indianapolis",
    "America/Jujuy": "America/Argentina/Jujuy",
    "America/Louisville": "America/Kentucky/Louisville",
    "America/Mendoza": "America/Argentina/Mendoza",
    "Asia/Calcutta": "Asia/Kolkata",
    "Asia/Katmandu": "Asia/Kathmandu",
    "Asia/Rangoon": "Asia/Yangon",
    "Asia/Saigon": "Asia/Ho_Chi_Minh",
    "Atlantic/Faeroe": "Atlantic/Faroe",
    "Europe/Kiev": "Europe/Kyiv",
    "Pacific/Enderbury": "Pacific/Kanton",
    "Pacific/Ponape": "Pacific/Pohnpei",
    "Pacific/Truk": "Pacific/Chuuk",
  }),
);

/** Without letter case, accents, or any difference between a space, "_" and "-". */
const simplify = (text: string): string =>
  text
    .normalize("NFD")
    .replace(/\p{M}|[.']/gu, "")
    .toLowerCase()
    .replace(/[\s_-]+/g, " ")
    .replace(/ ?\/ ?/g, "/")
    .trim();

export const currentName = (zone: string): string => RENAMED.get(zone) ?? zone;

const ZONES = ["UTC", ...Intl.supportedValuesOf("timeZone"), ...RENAMED.keys(), ...RENAMED.values()].map((name) => ({
  name,
  simple: simplify(name),
}));

const namesOf = (zones: typeof ZONES): string[] => [...new Set(zones.map(({ name }) => currentName(name)))];

export function searchZones(text: string): string[] {
  const wanted = simplify(text);
  return namesOf(ZONES.filter(({ simple }) => simple.includes(wanted)));
}

function isKnown(timeZone: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone }));
  } catch {
    return false;
  }
}

/**
 * The one zone that the text names, in full or by its city. An abbreviation is none, since `Intl` would read BST as
 * Bangladesh, unless it is the zone that the schedule already has.
 */
export function resolveZone(text: string, stored?: string): string | undefined {
  if (text === stored) return stored;
  const wanted = simplify(text);
  const named = ZONES.find(({ simple }) => simple === wanted);
  if (named) return named.name;
  const [city, ...others] = namesOf(ZONES.filter(({ simple }) => simple.endsWith(`/${wanted}`)));
  if (city) return others.length === 0 ? city : undefined;
  // Such as US/Pacific and Etc/GMT-3, which are valid but not listed.
  return text.includes("/") && isKnown(text.trim()) ? text.trim() : undefined;
}
