"""`orbplay demo`"""

import logging

import click

from player.cli.progress import progress_bar
from player.demo.package import cache_folder, demo_package
from player.logs import NOTICE

log = logging.getLogger(__name__)


@click.command()
def command() -> None:
    """Make a 360° scene, stream it over a slow link and play it. With no display, record a tour of it."""
    from player.demo.showing import record_tour, show

    package = demo_package(progress_bar)
    if not show(package):
        from player.cli.replay import summary

        log.log(NOTICE, "There is no display, so a scripted viewer takes a tour.")
        video = cache_folder() / "tour.mp4"
        print(summary(record_tour(package, video)))
        print(f"What the viewer saw is in {video}")
