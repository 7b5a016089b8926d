"""The tables that answer a study's five questions."""

from collections import defaultdict
from fractions import Fraction

import pandas

from petrilab.protection.schemes import coordination
from petrilab.protection.schemes.demands import advice, failure_on_demand
from petrilab.protection.schemes.quantities import MILLISECOND, YEAR
from petrilab.protection.schemes.risk import ALERT, EXTREME, assess
from petrilab.protection.schemes.scheme import Scheme
from petrilab.protection.schemes.topology import Topology, Zone
from petrilab.protection.schemes.zones import fault_event, outage_event, roles_by_zone
from petrilab.support.errors import PetrilabError
from petrilab.support.progress import progress

UNPROTECTED, BACKUP_ONLY, SINGLE_FAILURE, NO_SUPPLY = (
    "unprotected",
    "no primary clearing",
    "single failure",
    "no supply",
)


class Answers:
    """Solves every event of a scheme, and adds up the results."""

    def __init__(self, scheme: Scheme, cap: Fraction | None) -> None:
        self.scheme, self.cap, self.topology = scheme, cap, Topology(scheme)
        topology, entries = self.topology, scheme.entries.values()
        if not topology.live:
            raise PetrilabError(f"Scheme {scheme.name!r} has no source.")
        self.loads = [entry for entry in entries if entry.kind == "load"]
        self.priced = any(load["outage_cost"] is not None for load in self.loads)
        for load in self.loads:
            if self.priced and load["outage_cost"] is None:
                raise PetrilabError(
                    f"Load {load.name!r} has no outage_cost, though others do. "
                    "Give one to all loads, or to none."
                )
        weights = {load.name: float(load["outage_cost" if self.priced else "power"]) for load in self.loads}
        transfers = defaultdict(list)
        for entry in entries:
            for side in topology.sides(entry["closes"]) if entry.kind == "transfer" else ():
                transfers[side].append(entry)
        roles = roles_by_zone(topology)
        self.events = [
            fault_event(topology, zone, roles[zone], transfers)
            for zone in topology.zones
            if zone.faulty and zone in topology.live
        ]
        self.events += [
            outage_event(topology, entry, transfers)
            for entry in entries
            if entry.kind == "source" and entry["outage_rate"]
        ]
        if not self.events:
            raise PetrilabError(
                f"Nothing in scheme {scheme.name!r} can fail. "
                "Connect a line to a source, or give a bus a fault_rate."
            )
        self.blackout_time, blackouts = float(scheme._settings["blackout_time"]), dict[Zone, float]()
        for island in set(topology.island_of.values()):
            blackouts |= dict.fromkeys(
                island,
                self.blackout_time * sum(sorted(weights[load] for zone in island for load in zone.loads)),
            )
        self.results = []
        with progress("Studying", "zones") as report:
            for event in self.events:
                self.results.append((event, assess(scheme, topology, event, weights, blackouts)))
                report(len(self.results))
        self.risk = YEAR * sum(event.rate * result.loss for event, result in self.results)
        self.pairs = [(event, pair) for event in self.events for pair in coordination.pairs(topology, event)]
        self.slopes, self.unwanted_slopes = defaultdict[str, float](float), defaultdict[str, float](float)
        for event, result in self.results:
            for totals, slopes in (
                (self.slopes, result.slopes),
                (self.unwanted_slopes, result.unwanted_slopes),
            ):
                for device, slope in slopes.items():
                    totals[device] += YEAR * event.rate * slope

    def soundness(self) -> pandas.DataFrame:
        """Every unprotected zone, fatal single failure, and load with no supply."""
        rows = [
            (load.name, NO_SUPPLY, "")
            for load in self.loads
            if self.topology.zone_of[load.name] not in self.topology.live
        ]
        for event, result in self.results:
            rows += [(event.name, UNPROTECTED if result.flawless == EXTREME else BACKUP_ONLY, "")] * (
                result.flawless != ALERT
            )
            rows += [(event.name, SINGLE_FAILURE, device) for device in result.fatal]
        return pandas.DataFrame(rows, columns=["zone", "problem", "device"])

    def coordination(self) -> pandas.DataFrame:
        """Every pair's inequality and margin, the tightest first."""
        least, rows = float(self.scheme._settings["grading_margin"] / MILLISECOND), []
        for event, pair in self.pairs:
            holds, margin = pair.check()
            rows.append(
                (event.name, pair.first, pair.backup, pair.inequality(), margin, holds and margin >= least)
            )
        rows.sort(key=lambda row: row[4])
        return pandas.DataFrame(
            rows, columns=["zone", "primary", "backup", "inequality", "margin_ms", "coordinated"]
        ).astype({"coordinated": bool})

    def clearing(self) -> pandas.DataFrame:
        """Each zone's worst-case clearing times."""
        rows = [
            (event.name, *coordination.clearing_times(self.topology, event))
            for event in self.events
            if event.lost_source is None
        ]
        return pandas.DataFrame(rows, columns=["zone", "primary_ms", "worst_ms"])

    def outcomes(self) -> pandas.DataFrame:
        """Each event's frequency, outcome probabilities and risk."""
        rows = [
            (event.name, YEAR * event.rate, *result.outcomes, YEAR * event.rate * result.loss)
            for event, result in self.results
        ]
        return pandas.DataFrame(
            rows, columns=["zone", "events_a_year", "alert", "emergency", "extreme_emergency", "risk"]
        )

    def interruptions(self) -> pandas.DataFrame:
        """Each load's interruptions and time without supply."""
        counts, hours, uncleared = (defaultdict[object, float](float) for _ in range(3))
        for event, result in self.results:
            uncleared[self.topology.island_of[event.zone]] += YEAR * event.rate * result.outcomes[EXTREME]
            for name, (chance, time) in result.loads.items():
                counts[name] += YEAR * event.rate * chance
                hours[name] += YEAR * event.rate * time
        rows = []
        for load in self.loads:
            zone = self.topology.zone_of[load.name]
            blackouts = uncleared[self.topology.island_of[zone]]
            outage = hours[load.name] + blackouts * self.blackout_time if zone in self.topology.live else YEAR
            rows.append((load.name, counts[load.name] + blackouts, outage, outage * float(load["power"])))
        return pandas.DataFrame(
            rows, columns=["load", "interruptions_a_year", "outage_hours_a_year", "MWh_lost_a_year"]
        )

    def ranking(self) -> pandas.DataFrame:
        """Devices by the risk that would go if one kind of their failures never happened."""
        rows = []
        for entry in self.scheme.entries.values():
            if entry.kind in ("relay", "breaker", "transfer"):
                modes = [("fails on demand", failure_on_demand(entry), self.slopes)]
                modes += (
                    [("trips unwanted", float(entry["unwanted_trip"]), self.unwanted_slopes)]
                    if entry.values.get("unwanted_trip")
                    else []
                )
                for mode, chance, slopes in modes:
                    gain = (
                        round(chance * slopes[entry.name] / (self.risk or 1), 13) + 0.0
                    )  # Below that it is rounding.
                    rows.append((entry.name, entry.kind, mode, chance, gain * self.risk, gain))
        rows.sort(key=lambda row: -row[5])
        return pandas.DataFrame(
            rows, columns=["device", "kind", "failure", "probability", "risk_removed", "share_of_risk"]
        )

    def testing(self) -> pandas.DataFrame:
        """The best test interval of each device that has hidden failures."""
        rows = []
        with progress("Optimising", "devices") as report:
            for entry in self.scheme.entries.values():
                if entry.values.get("hidden_failure_rate") is not None:
                    best = advice(entry, self.slopes[entry.name] / YEAR if self.priced else None, self.cap)
                    years = (
                        float(hours) / YEAR
                        for hours in (entry["test_interval"], best.interval, *best.flat_range)
                    )
                    goal = "cost" if self.priced and entry["test_cost"] else "failure on demand"
                    rows.append(
                        (
                            entry.name,
                            *years,
                            failure_on_demand(entry),
                            best.failure_on_demand,
                            goal,
                            best.limit,
                        )
                    )
                    report(len(rows))
        columns = [
            "device",
            "now_years",
            "best_years",
            "flat_from",
            "flat_to",
            "failure_now",
            "failure_at_best",
            "least",
            "limited_by",
        ]
        return pandas.DataFrame(rows, columns=columns)
