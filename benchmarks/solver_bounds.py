"""How far the bound can be tightened on the reference problems, with and without linking."""

import dujo
from benchmarks import common


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--iterations", type=int, default=600)
    arguments = parser.parse_args()
    problems = common.reference_problems(arguments.shared)

    def row(name: str) -> tuple[object, ...]:
        problem, _ = problems[name]
        plan = dujo.refine(problem, dujo.solve(problem, "mrate"), moves=10**6)
        tightened = [
            dujo.tighten_bound(problem, iterations=arguments.iterations, linking=linking)
            for linking in (False, True)
        ]
        return name, common.throughput(problem, plan), dujo.upper_bound(problem), *tightened

    header = "problem", "refined plan", "bound, no prices", "prices only", "with linking"
    common.print_table(header, map(row, ("shell-a", "mixed-a", "oneweb", "population")))


if __name__ == "__main__":
    main()
