// Asking the server.

// Its messages name parameters as programs give them.
const PLAIN_WORDS = [
  [
    /a longer max_walk|a higher max_walk, max_rides or max_duration/,
    "a longer walk (under More options)",
  ],
  [/,? or (for )?a longer max_duration|a longer max_duration,? (or )?/g, ""],
  [
    /(places have it\.) Choose from: .*/,
    "$1 Type it again and choose from the list, or click the map.",
  ],
  [/(places fit it\.) Add the town.*/, "$1 Click its field, and choose from the list."],
  [/ \(\w+, at [-\d.,]+\)/g, ""],
  [/Add an offset: .*/, "Choose a time before or after the change."],
  [/ Allow it with max_direct_walk="\w+"\./, ""],
  [/\bmax_walk\b/g, "the longest walk"],
  [/\b(depart_at|arrive_by)\b/g, "The time"],
  [/ \('stop:[^)]*\)| In a shapely Point, x is the longitude\.| Is this the right network\?/g, ""],
  [/Give 'stop:ID' or lat,lon\./, "Try another name, or click the map."],
  [/ Apply a newer snapshot, or raise stale_after\./, ""],
];

export function inPlainWords(message) {
  return PLAIN_WORDS.reduce((text, [words, plain]) => text.replace(words, plain), message);
}

export class Refusal extends Error {
  constructor(kind, detail) {
    super(inPlainWords(detail));
    this.kind = kind;
  }
}

/**
 * Make a function that starts a round of requests, and cancels the round before.
 * A cancelled request never settles, so a late answer cannot overwrite a newer one.
 */
export function newestOnly() {
  let round = null;
  return () => {
    round?.abort();
    const { signal } = (round = new AbortController());
    return async (path, parameters) => {
      const answer = await get(path, parameters, signal);
      return signal.aborted ? new Promise(() => {}) : answer;
    };
  };
}

/** The answer, or else a `Refusal`. */
export async function get(path, parameters = {}, signal = null) {
  try {
    const response = await fetch(`${path}?${queryText(parameters)}`, { signal });
    const body = await response.json();
    return response.ok ? body : new Refusal(body.error, body.detail);
  } catch {
    return new Refusal("offline", "The server does not answer. Check that it is still running.");
  }
}

/** Parameters for an address, kept readable. Those that are null or empty are left out. */
export function queryText(parameters) {
  const pairs = Object.entries(parameters).flatMap(([name, values]) =>
    [values]
      .flat()
      .filter((value) => (value ?? "") !== "")
      .map((value) => [name, value]),
  );
  return `${new URLSearchParams(pairs)}`.replaceAll("%2C", ",").replaceAll("%3A", ":");
}
