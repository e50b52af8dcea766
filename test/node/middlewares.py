"""Other middlewares' message info, put on messages that real rclpy has taken.

As a program, it is the fuser node under one of them: middlewares.py STAMPS --ros-args ...
"""

import sys
import time

HOUR = 3600 * 10**9

# (received, sent) -> what the middleware would report instead
STAMPS = {
    "arrival": lambda received, sent: (received, sent),  # Fast DDS, Zenoh
    "take": lambda received, sent: (time.time_ns(), sent),  # Cyclone DDS from Jazzy on
    "take, sender ahead": lambda received, sent: (time.time_ns(), sent + HOUR),
    "take, sender behind": lambda received, sent: (time.time_ns(), sent - HOUR),
    "sending only": lambda received, sent: (0, sent),  # Cyclone DDS on Humble
    "none": lambda received, sent: (0, 0),
}


def imitate(inbox, stamps, numbered):
    take = inbox._take

    def altered(*arguments):
        taken = take(*arguments)
        if taken is not None:
            info = taken[1]
            info["received_timestamp"], info["source_timestamp"] = STAMPS[stamps](
                info["received_timestamp"], info["source_timestamp"]
            )
            if not numbered and stamps.startswith("take"):
                info["publication_sequence_number"] = None
            elif not numbered:
                del info["publication_sequence_number"]
        return taken

    inbox._take = altered


if __name__ == "__main__":
    from robust_estimation.node.inbox import Inbox
    from robust_estimation.node.main import fuser

    create = Inbox.__init__

    def create_altered(inbox, *arguments, **options):
        create(inbox, *arguments, **options)
        imitate(inbox, sys.argv[1], numbered=False)

    Inbox.__init__ = create_altered
    sys.exit(fuser())
