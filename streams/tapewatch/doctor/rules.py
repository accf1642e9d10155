"""Whether every partition is judged under the same rules."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing

from tapewatch.doctor.findings import Diagnosis, some_of
from tapewatch.kafka.cluster import Cluster
from tapewatch.kafka.topics import JOURNAL
from tapewatch.worker.state.recorded_rules import RecordedRules


def check_same_rules(cluster: Cluster, given_digest: str | None) -> Iterator[Diagnosis]:
    """`given_digest` is that of the rules file that `doctor` was given, if any."""
    with closing(RecordedRules(cluster, cluster.require([JOURNAL])[JOURNAL])) as journal:
        recorded = journal.read()
    partitions_by_digest = defaultdict(list)
    for partition, digest in sorted(recorded.items()):
        partitions_by_digest[digest].append(partition)
    listed = "; ".join(f"{digest} on {some_of(its)}" for digest, its in partitions_by_digest.items())
    if not recorded:
        yield Diagnosis(
            "warning", "not checked: no worker has recorded its rules", "start a worker of this release"
        )
    elif len(partitions_by_digest) > 1:
        remedy = "give every worker the same file; each has its digest in the metric tapewatch_rules_info"
        yield Diagnosis("problem", f"the workers' rules differ between partitions ({listed})", remedy)
    elif given_digest and given_digest not in partitions_by_digest:
        message = f"the workers' rules ({listed}) are not those of --rules ({given_digest})"
        yield Diagnosis("warning", message, "restart the workers with this file, or pass theirs")
    else:
        yield Diagnosis("ok", f"the workers' rules agree ({listed})")
