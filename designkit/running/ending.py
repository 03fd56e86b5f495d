"""What is said when a loop ends."""

import math

from designkit.errors import counted
from designkit.messages import log
from designkit.running.loop import Loop
from designkit.study.costs import described


def say_how_it_ended(campaign: Loop) -> float:
    """Returns the cost of the runs that have been made."""
    budget, batch, rounds = campaign.budget, campaign.batch, campaign.rounds
    batch.say_what_is_left(campaign.awaited | batch.left_to_a_person(campaign.runner.source))
    if rounds.is_met:
        cause = "The requirement holds"
    elif campaign.awaited.any():
        cause = "Type in those results, and the same command goes on"
    else:
        cause = "No settings remain" if budget.room(campaign.sources, campaign.source) else "The budget is spent"
    apart = ", apart from those not chosen" if campaign.among_pending else ""
    apart += " besides the old campaigns'" * (campaign.spent < len(campaign.sources))
    log.info(f"{cause}: {batch.path} has {counted(campaign.spent, 'row')}{apart}.")
    made = batch.runs.sources[~batch.unstarted]
    if budget.costs:
        again = f", and {budget.retried:.10g} for failed runs made again" * bool(budget.retried)
        limit = f", of {budget.max_cost:.10g} allowed" * (budget.max_cost < math.inf)
        log.info(f"Runs made: {described(budget.costs, made.tolist(), batch.runs.source_names)}{again}{limit}.")
    return budget.cost(made)
