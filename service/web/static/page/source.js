// The results of one job, as the views ask for them.

import { download, jobPath, json } from "./api.js";
import { jobName } from "./jobs.js";
import { maxHorizon } from "./schema.js";

const N_REMEMBERED = 24;
const LONGEST_FIRST_HORIZON = 14;

export async function jobSource(job, adopt) {
  const stem = jobName(job).replace(/(\.\w+)+$/, "");
  const answers = new Map();

  // The same request always gets the same numbers, so an answer can be kept.
  function get(route, query = {}) {
    const key = JSON.stringify([route, query]);
    const answer = answers.get(key) ?? json(`${jobPath(job.id)}/${route}`, { query });
    answer.catch(() => answers.delete(key));
    answers.delete(key);
    answers.set(key, answer);
    if (answers.size > N_REMEMBERED) answers.delete(answers.keys().next().value);
    return answer;
  }

  return {
    get,
    adopt,
    save: (route, query, extension) =>
      download(`${jobPath(job.id)}/${route}`, query, `${stem}-${route}.${extension}`),
    hasSeries: () => true,
    // A forecast much longer than its history would crowd that out of the chart.
    horizon: Math.min(LONGEST_FIRST_HORIZON, Math.ceil(job.data.n_steps / 6)),
    maxHorizon: await maxHorizon(),
  };
}
