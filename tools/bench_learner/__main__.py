import sys

from tools.bench_learner.cost import cost
from tools.bench_learner.paced import ablation, duels, rivals, saving, settling
from tools.bench_learner.placing import placement
from tools.bench_learner.unreported import unreported

TABLES = {
    table.__name__: table
    for table in (saving, duels, rivals, settling, ablation, unreported, placement, cost)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(TABLES):
        sys.exit(f"no table {unknown.pop()}: choose from {', '.join(TABLES)}")
    for wanted in sys.argv[1:] or TABLES:
        TABLES[wanted]()
