from tools.bench_limiter.ahead import ahead
from tools.bench_limiter.disturbed import ablation, against_pi
from tools.bench_limiter.steady import lumped, random_boards, shipped
from tools.tables import print_chosen

if __name__ == "__main__":
    print_chosen(shipped, random_boards, lumped, against_pi, ablation, ahead)
