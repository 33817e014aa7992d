// The service's messages, in the words of the pages.

// The service names fields and options as a program gives them.
const FIELDS = {
  low: "Lowest",
  high: "Highest",
  min: "At least",
  max: "At most",
  max_move: "Largest move",
  max_trials: "Most trials",
  per_batch: "Once for a batch",
  lease_seconds: "A program keeps a setting for",
  so_far: "Its setting so far",
  start: "Where it is now",
  fixed: "Hold some settings",
  from: "Reuse data of",
  related: "Learn from",
  worst: "Worst still of interest",
  target: "Stop at value",
  tolerance: "Ignore gains below",
  direction: "Goal",
  scope: "Where to search",
  when: "Used only when",
  forbid: "Never use",
  at_most: "Use at most",
};
const PHRASES = [
  [/Add \?decimal=point or \?decimal=comma/, "Choose the decimal mark above"],
  [/, as in \?value=yield, or send \?value= with no name.*/, ". Match the columns below."],
  [/with \?sheet=/, "under Sheet"],
  [/add \?by_id=true/, "tick “Match rows by id”"],
  [/\?between=nearest keeps .*/, "tick “Keep settings between steps” to keep it"],
  [
    /amend the session with "noise".*/,
    "say under “Change this campaign” that repeats differ, and upload the file again",
  ],
  [/max_trials is spent.*resume/, "the budget is spent. Raise “Most trials” first"],
  [/points are already handed out/, "trials have been proposed already"],
  [/^trials\[0\]: /, ""],
  [/it isn't allowed by this rule: the list of 'candidates'/, "it is not among the candidates"],
  [/Not read in '\w+':/, "Not read:"],
  [/until correct supplies it/, "until you supply it with Correct"],
  [/ GET \/sessions lists them.*/, ""],
];

let ownNames = () => [];

// A message quotes the user's names as it quotes fields, and a parameter may be called "target".
// `names` gives those of the page that is open.
export function keepAsTyped(names) {
  ownNames = names;
}

export const namesIn = ({ parameters, objectives = [], constraints }) => [
  ...parameters.flatMap((one) => [one.name, ...(one.choices ?? []), ...(one.former_choices ?? [])]),
  ...objectives.map(({ name }) => name),
  ...constraints.map(({ outcome }) => outcome),
];

// A message about a sheet may quote any cell, so no quoted word is taken for a field.
export const plainlyOfASheet = (text) =>
  PHRASES.reduce((said, [phrase, words]) => said.replace(phrase, words), text);

export const plainly = (text) =>
  plainlyOfASheet(text).replace(/'(\w+)'/g, (quoted, name) =>
    Object.hasOwn(FIELDS, name) && !ownNames().includes(name) ? `“${FIELDS[name]}”` : quoted,
  );

// A change may name an objective that is long gone, so only the subject of these forms is a field.
export const plainlyOfAChange = (text) =>
  text.replace(/^'\w+'(?= of '| is (now|removed|changed))/, plainly);
