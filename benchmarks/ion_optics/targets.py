"""Prints measurements beside their targets, and remembers a miss."""

from threadpoolctl import threadpool_limits


class Targets:
    missed = 0

    def under(self, name, value, most, unit):
        met = value <= most
        self.missed += not met
        print(f"{'met   ' if met else 'MISSED'} {name}: {value:.3g} {unit} (at most {most:g})", flush=True)

    @classmethod
    def run(cls, parts, chosen):
        """Run the parts named, or all of them, on one thread, and return an exit status."""
        named, targets = {part.__name__: part for part in parts}, cls()
        if unknown := set(chosen) - set(named):
            return f"no such part: {', '.join(sorted(unknown))}; choose from {', '.join(named)}"
        with threadpool_limits(1):
            for name in chosen or named:
                named[name](targets)
        return int(targets.missed > 0)
