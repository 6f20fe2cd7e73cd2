"""From a plan to what each device holds, and from one such state to the next, safely."""
