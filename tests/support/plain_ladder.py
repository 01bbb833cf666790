"""A plain-Python reading of the paper's pseudocode, and of the ladder in docs/how-it-works/algorithm.md.

It is written for checking, not for speed: every bucket exists from the start, and every gain is a
difference of two values of the objective. It has no surplus reserve, and nothing here imports the product.
"""

import math

from tests.support import plain


class Instance:
    """AlgMult, AlgNum or AlgSize for one guess."""

    def __init__(self, ladder, tau):
        self.ladder, self.tau = ladder, tau
        K, levels = ladder.K, ladder.levels
        self.w = max(1, math.ceil(4 * levels * ladder.m / K))
        spare = 0 if ladder.algorithm == "algsize" else 8 * levels
        self.initial = [min(ladder.b, self.w * math.ceil(K / 2**i) + spare) for i in range(levels)]
        if ladder.capped:
            self.initial[-1] = ladder.b
        self.partitions = [[[] for _ in range(count)] for count in self.initial]
        self.counters = [[0] * (len(ladder.budgets) + 1) for _ in range(levels)]
        self.frozen = []
        self.closed = False

    def load(self, bucket):
        return max((sum(column) for column in zip(*map(self.ladder.costs, bucket), strict=True)), default=0)

    def offer(self, e):
        ladder = self.ladder
        cost, alone = max(ladder.costs(e)), ladder.f([e])
        for i, buckets in enumerate(self.partitions):
            t = min(2**i, ladder.K)
            if cost > t:
                continue
            threshold = self.tau / (t * (1 + 2 * ladder.d) if ladder.algorithm == "algmult" else t)
            for bucket in buckets:
                gain = ladder.f([*bucket, e]) - ladder.f(bucket) if bucket else alone
                if gain / cost < threshold or any(bucket is other for other in self.frozen):
                    continue
                load = self.load([*bucket, e])
                if load < 2 * t or (ladder.algorithm == "algnum" and load == 2 * t):
                    bucket.append(e)
                    self.allocate(i, e)
                    self.closed = ladder.capped and sum(self.load(b) >= t for b in buckets) >= ladder.b
                    return True
        return False

    def allocate(self, i, e):
        ladder, buckets = self.ladder, self.partitions[i]
        if ladder.algorithm == "algsize":
            return
        s = [
            old + 8 * ladder.levels * cost
            for old, cost in zip(self.counters[i], ladder.costs(e), strict=True)
        ]
        elements = sum(map(len, buckets))
        while max(s) >= 2**i and elements < 10 * self.w * 2**i:
            if len(buckets) < ladder.b:
                buckets.append([])
            s = [max(0, counter - 2**i) for counter in s]
        self.counters[i] = s

    def buckets(self):
        return [bucket for buckets in self.partitions for bucket in buckets if bucket]


class PlainLadder:
    def __init__(self, settings, guesses=None):
        self.settings = settings
        self.budgets = settings.get("budgets", {})
        self.algorithm = settings.get("algorithm", "algmult")
        self.capped = (
            settings.get("buckets", "capped" if self.algorithm == "algmult" else "paper") == "capped"
        )
        self.K, self.d = settings.get("max_items", 100), max(1, len(self.budgets))
        self.levels = math.ceil(math.log2(2 * self.K))
        self.ratio = 1 + settings.get("epsilon", 0.5)
        self.m = settings.get("robustness", 20)
        if self.algorithm == "algsize":
            self.m = settings["removal_cost"] * self.K / next(iter(self.budgets.values()), self.K)
        self.hold = math.floor(self.m) + 1
        self.b = max(self.hold, 4) if self.capped else math.inf
        self.under = 1 if self.capped else {"algmult": 4, "algnum": 17.5, "algsize": 13}[self.algorithm]
        self.fixed = guesses is not None
        self.instances = {j: Instance(self, guess) for j, guess in enumerate(sorted(guesses or []))}
        self.low = 0 if self.fixed else None
        self.top, self.pinned, self.deleted = [], [], []
        self.arrivals = 0
        usual = max(200, 10 * settings.get("robustness", 20)) if self.capped else 0
        self.room = 0 if self.fixed else settings.get("reserve", usual)
        self.reserve, self.reserve_threshold = [], 0
        self.spent = self.gone = self.wear = 0
        self.worn = False

    def f(self, elements):
        return plain.value(self.settings, elements)

    def costs(self, e):
        return [min(self.K, e["costs"][name] * (self.K / limit)) for name, limit in self.budgets.items()] + [
            1
        ]

    def kept(self):
        """Return the kept elements by id, in order of arrival."""
        buckets = [bucket for instance in self.instances.values() for bucket in instance.buckets()]
        held = [
            e
            for group in [self.top, self.reserve, self.pinned, *buckets]
            for e in group
            if e["arrival"] not in self.deleted
        ]
        return {e["id"]: e for e in sorted(held, key=lambda e: e["arrival"])}

    def add(self, e):
        self.renew_if_worn()
        old, spent = self.kept().get(e["id"]), self.spent
        was_reserved = any(x is old for x in self.reserve)
        self.take(e)
        if self.spent > spent:
            if was_reserved and e["id"] in self.kept():
                self.wear = max(0, self.wear - min(1, self.density(e) / self.density(old)))
            self.note_if_worn()
            self.renew_if_worn()

    def note_if_worn(self):
        if not self.fixed and self.low is not None and self.spent > self.m:
            size = sum(1 - any(x is e for x in self.pinned) / 2 for e in self.kept().values())
            self.worn |= self.wear > max(self.room / 4, self.hold) or self.gone > max(size, self.hold)

    def renew_if_worn(self):
        if self.worn:
            kept, spent = list(self.kept().values()), self.spent
            self.__init__(self.settings)
            self.spent = spent
            for e in kept:
                self.take(e)

    def take(self, e):
        self.arrivals += 1
        e = e | {"arrival": self.arrivals}
        old = self.kept().get(e["id"])
        if old is not None:
            same_costs = all(old["costs"][name] == e["costs"][name] for name in self.budgets)
            if same_costs and plain.features(self.settings, old) == plain.features(self.settings, e):
                old["meta"] = e.get("meta")
                return
            self.take_out(e["id"])
        if not plain.fits(self.settings, [e]) or self.f([e]) == 0:
            return
        if old is not None:
            self.pinned.append(e)
        if self.low is not None:
            self.offer(e, pinned=old is not None)
            return
        self.top.append(e)
        if len(self.top) == self.hold:
            held, self.top = self.top, []
            self.low = self.exponent_under(min(self.f([x]) for x in held) / self.under)
            for x in held:
                self.offer(x, held=True)

    def delete(self, id_):
        if id_ in self.kept():
            self.take_out(id_)
            self.note_if_worn()

    def take_out(self, id_):
        """A bucket that loses a member still counts it, for good, but takes nothing more."""
        e = self.kept().get(id_)
        if e is not None:
            self.deleted.append(e["arrival"])
            self.spent, self.gone = self.spent + 1, self.gone + 1
            self.wear += any(x is e for x in self.reserve)
            self.top = [x for x in self.top if x is not e]
            self.reserve = [x for x in self.reserve if x is not e]
            for instance in self.instances.values():
                instance.frozen += [bucket for bucket in instance.buckets() if any(x is e for x in bucket)]

    def exponent_under(self, value):
        j = 0
        while self.ratio**j <= value:
            j += 1
        while self.ratio**j > value:
            j -= 1
        return j

    def density(self, e):
        return self.f([e]) / max(self.costs(e))

    def offer(self, e, held=False, pinned=False):
        if self.room > 0 and self.density(e) > self.reserve_threshold:
            self.reserve = sorted([*self.reserve, e], key=lambda x: -self.density(x))[: self.room]
            if len(self.reserve) == self.room:
                self.reserve_threshold = self.density(self.reserve[-1])
        if pinned:
            return
        if not self.fixed:
            # No guess above these could take the element.
            for j in range(self.low, self.exponent_under(self.f([e]) * self.K * (1 + 2 * self.d)) + 2):
                if j not in self.instances:
                    self.instances[j] = Instance(self, self.ratio**j)
        accepted = [instance.offer(e) for instance in self.instances.values() if not instance.closed]
        if (any(accepted) or held) and not self.fixed:
            self.top = sorted([*self.top, e], key=lambda x: -self.f([x]))[: self.hold]
            if len(self.top) == self.hold:
                self.low = max(self.low, self.exponent_under(self.f([self.top[-1]]) / self.under))
        self.low = max([self.low, *(j for j, instance in self.instances.items() if instance.closed)])
        self.instances = {j: instance for j, instance in self.instances.items() if j >= self.low}

    def pruned(self):
        again = PlainLadder(self.settings, [x.tau for x in self.instances.values()] if self.fixed else None)
        for e in sorted(self.kept().values(), key=lambda e: max(self.costs(e))):
            again.add(e)
        return again

    def shape(self):
        """Return the sizes of the buckets in use, by guess and partition, counting live elements."""
        return {
            (instance.tau, i): [sum(e["arrival"] not in self.deleted for e in b) for b in buckets if b]
            for instance in self.instances.values()
            for i, buckets in enumerate(instance.partitions)
            if any(buckets)
        }
