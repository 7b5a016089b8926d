"""Nets with delays of any distribution, where those that run at once have started together and race.

Whenever no clock has an age, the future depends on the marking alone, so those moments form a Markov
renewal process. While delays run, the other transitions form a chain of their own, whose transient gives
the next such moment and the time spent until then. See German, "Performance Analysis of Communication
Systems" (2000).
"""

from petrilab.markov.regenerative.ages import OutsideMethod
from petrilab.markov.regenerative.embedded import regenerative, regenerative_passage
from petrilab.markov.regenerative.renewal import regenerative_transient

__all__ = ["OutsideMethod", "regenerative", "regenerative_passage", "regenerative_transient"]
