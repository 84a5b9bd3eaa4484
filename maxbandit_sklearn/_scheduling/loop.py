"""The search's one loop."""

from maxbandit_sklearn._scheduling.scheduler import Scheduler
from maxbandit_sklearn._workers import Workers


def run(scheduler: Scheduler, workers: Workers) -> None:
    while True:
        for fit in scheduler.fits_to_stop():
            workers.stop(fit)
        while workers.has_room() and (next_fit := scheduler.next_fit()):
            workers.start(next_fit)
        if scheduler.is_done():
            return
        scheduler.look_ahead()
        for news in workers.poll(scheduler.patience()):
            scheduler.report(news)
