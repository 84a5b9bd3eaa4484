"""The search's one loop."""

from maxbandit_optuna._workers import Workers
from maxbandit_sklearn._scheduling.scheduler import Scheduler


def run(scheduler: Scheduler, workers: Workers) -> None:
    while True:
        for fit in scheduler.give_up_slow_fits():
            workers.stop(fit)
        while workers.has_room() and (next_fit := scheduler.next_fit()):
            workers.start(next_fit)
        if scheduler.is_done():
            return
        scheduler.look_ahead()
        for news in workers.poll(scheduler.patience()):
            scheduler.report(news)
