"""Running a study's work in this process, on local cores, or on a Dask cluster.

Start at `workers` in `runners`, which decides where each call runs. `pools` owns the processes.
"""

from edgesteer.parallel.runners import ClusterOption, JobsOption, Workers, workers

__all__ = ["ClusterOption", "JobsOption", "Workers", "workers"]
