const sum = (items, value) => items.reduce((total, item) => total + value(item), 0);
const tokensOf = (calls) => sum(calls, ({ input, output }) => input + output);
const ofTier = (calls, tier) => calls.filter((call) => call.tier === tier);
const rounded = (value) => Number(value.toFixed(4));
const share = (part, whole) => (whole === 0 ? 0 : rounded(part / whole));

/** The figures of one workload, by arm. `shared` is added to each. */
export function summarize(recordsByArm, shared) {
  const arms = Object.entries(recordsByArm);
  return Object.fromEntries(
    arms.map(([name, records]) => {
      const others = arms.filter(([other]) => !other.startsWith("skills"));
      const breakEven = others.map(([other, theirs]) => [other, breakEvenOf(records, theirs)]);
      const extra = name.startsWith("skills") && { breakEven: Object.fromEntries(breakEven) };
      return [name, { ...summarizeArm(records), ...extra, ...shared }];
    }),
  );
}

function summarizeArm(records) {
  const calls = records.flatMap((record) => record.calls);
  const { inputTokens, ...usage } = usageOf(calls);
  const repeats = records.filter(
    (record) => record.family && records.find(({ family }) => family === record.family) !== record,
  );
  const strongInRepeats = sum(repeats, (record) => tokensOf(ofTier(record.calls, "strong")));
  return {
    tasks: records.length,
    correct: records.filter(({ correct }) => correct).length,
    ...usage,
    inputTokens,
    cacheableShare: share(
      sum(calls, ({ cacheable }) => cacheable),
      inputTokens,
    ),
    strong: usageOf(ofTier(calls, "strong")),
    cheap: usageOf(ofTier(calls, "cheap")),
    cost: rounded(sum(calls, ({ cost }) => cost)),
    costWithCache: rounded(sum(calls, ({ costWithCache }) => costWithCache)),
    reportedCalls: calls.filter(({ isReported }) => isReported).length,
    reuseRate: share(records.filter(({ reused }) => reused).length, records.length),
    strongTokensPerRepeat: repeats.length > 0 ? Math.round(strongInRepeats / repeats.length) : null,
    firstPromptTokens: ofTier(calls, "strong")[0]?.prompt ?? null,
    lookUps: countCalled(records, ["search_docs", "get_function_docs"]),
    showAllCalls: countCalled(records, ["show_all_tools"]),
    families: familiesOf(records),
  };
}

function countCalled(records, names) {
  return sum(records, ({ called }) => called.filter((name) => names.includes(name)).length);
}

function usageOf(calls) {
  return {
    totalTokens: tokensOf(calls),
    outputTokens: sum(calls, ({ output }) => output),
    inputTokens: sum(calls, ({ input }) => input),
    modelCalls: calls.length,
  };
}

function familiesOf(records) {
  const nameOf = ({ family = "one-off" }) => family;
  const families = [...new Set(records.map(nameOf))].map((name) => {
    const own = records.filter((record) => nameOf(record) === name);
    const toolCalls = own.map((record) => record.toolCalls);
    const totalTokens = sum(own, ({ calls }) => tokensOf(calls));
    return [
      name,
      { tasks: own.length, totalTokens, toolCalls: [Math.min(...toolCalls), Math.max(...toolCalls)] },
    ];
  });
  return Object.fromEntries(families);
}

/** The running total after each task, of tokens unless another measure of a model call is given. */
export function cumulative(records, measure = ({ input, output }) => input + output) {
  let total = 0;
  return records.map(({ calls }) => (total += sum(calls, measure)));
}

/** The request, counted from 1, from which on one arm's running total is never above the other's. `null` if none. */
export function breakEvenOf(records, others) {
  const theirs = cumulative(others);
  const lastBehind = cumulative(records).findLastIndex((total, index) => total > theirs[index]);
  return lastBehind === records.length - 1 ? null : lastBehind + 2;
}
