// Whether the sampler can be trusted: the verdict first, then the figures behind it.

import { h, prose } from "../lib/dom.js";
import { fixed, real, whole } from "../lib/format.js";
import { action, card, figures, numberColumn, table, textColumn } from "../lib/widgets.js";

const effective = (ess) => (ess == null ? real(ess) : whole(ess));

const COLUMNS = [
  textColumn("Quantity", (row) => h("span.name", { title: row.name }, row.name)),
  numberColumn("R-hat", (row) => fixed(row.rhat, 3)),
  numberColumn("Effective draws", (row) => effective(row.ess)),
];

export async function convergenceView({ source }) {
  const answer = await source.get("diagnostics");
  const saveDraws = () => source.save("draws", {}, "nc");
  return [
    h(`p.banner.${answer.forecasts_agree ? "good" : "warn"}`, prose(answer.summary)),
    figures([
      ["Forecasts agree", answer.forecasts_agree ? "Yes" : "No"],
      ["Factors and transitions agree", answer.structure_agrees ? "Yes" : "No"],
      ["Largest R-hat", fixed(answer.max_rhat, 3)],
      ["Fewest effective draws", effective(answer.min_ess)],
      ["Chains × kept draws", `${answer.n_chains} × ${whole(answer.n_draws)}`],
      ["Time for a sweep", `${real(1000 * answer.seconds_per_sweep)} ms`],
    ]),
    card(
      "What was checked",
      "R-hat compares the chains with each other, and is 1 when they agree. " +
        "Effective draws is what the kept draws are worth as independent ones.",
      table("Convergence of each quantity", COLUMNS, answer.quantities),
      source.save && action("button.download", "Draws for ArviZ", saveDraws),
    ),
  ];
}
