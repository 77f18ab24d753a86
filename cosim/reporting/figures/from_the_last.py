"""The process that `second_drawer` starts. It hears only from its parent."""

import gc
import pickle

from cosim.processes import take_pipes


def main() -> None:
    from_parent, to_parent = take_pipes()
    gc.disable()  # It lives for seconds.
    from cosim.installed import load_installed
    from cosim.reporting.figures.gallery import draw_from_the_last

    load_installed()
    for number, drawings in draw_from_the_last(pickle.load(from_parent)):
        pickle.dump({number: drawings}, to_parent.buffer)
        to_parent.flush()


if __name__ == "__main__":
    main()
