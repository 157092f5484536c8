"""One page for a certifier: a decision, and all that it rests on."""

import textwrap
from collections import Counter
from pathlib import Path

from experiments.record.inputs import read_index
from experiments.report.cells import show_number, show_time
from experiments.report.comparison import tables
from experiments.report.page import Block, Figure, Report, Section, Table, render, stored_report
from experiments.report.plotting import plot
from rbdo.plotting import BLUE, GREY, ORANGE, RED, plain
from tracking import RunRecord
from tracking.audit import decisions
from tracking.audit.verification import Verification
from tracking.query.comparison import HEADLINE, compare
from tracking.query.fields import Fields
from tracking.records import STEP, USER

_QUALITY = (
    *HEADLINE,
    *("pf_cov", "beta_new_seeds", "r2", "coverage_50", "coverage_90", "coverage_95", "equivalent_load_ratio"),
    *("n_records", "n_dropped", "record_years", "r_hat", "n_observations", "n_simulations", "n_calls", "n_failed"),
)
_MOST_DRAWN = 24


class Dossier:
    def __init__(self, checked: Verification) -> None:
        self.checked, self.run = checked, checked.runs[-1]
        self.chain, self.decisions = decisions.ancestry(checked.runs), decisions.read(self.run)
        self._by_id = {record.run_id: record for record in checked.runs}

    def verdict(self) -> str:
        if self.checked.faults:
            return f"The record is broken in {len(self.checked.faults)} place(s), so nothing in it can be relied on."
        if not self.decisions:
            return f"No decision is recorded. {self.run.verdict}"
        last = self.decisions[-1]
        return f"{last.decision.capitalize()} by {last.by} on {show_time(last.time)}. {self.run.verdict}"

    def page(self) -> str:
        own = stored_report(self.run.artifacts)
        sections = [Section("The decision", self._decision())] * bool(self.decisions)
        sections += [Section("Integrity", self._integrity()), Section("The chain", [self._diagram()])]
        sections += [
            Section(f"Step {i + 1}: {each.name} ({each.kind})", self._step(each)) for i, each in enumerate(self.chain)
        ]
        sections += [Section(f"The result: {section.title}", section.blocks) for section in own.sections]
        if alternatives := self._alternatives():
            sections.append(Section("The alternatives", alternatives))
        valid = self.checked.ok and self.run.status == "FINISHED"
        report = Report(f"Dossier: {self.run.name}", self.verdict(), valid, own.headline, sections)
        study = self.run.artifacts.get("study.toml")
        text = Path(study).read_text(encoding="utf-8", errors="replace") if study else ""
        return render(report, decisions.caveats(self.checked.runs), {"run": self.run.run_id}, text)

    def _decision(self) -> list[Block]:
        rows = [
            [show_time(each.time), each.decision, each.by, each.why, len(each.acknowledged), each.user]
            for each in self.decisions
        ]
        columns = ["When", "Decision", "By", "Why", "Caveats acknowledged", "Account"]
        return [Table(columns, rows, "Decisions are only ever added. The last one holds.", [len(rows) - 1])]

    def _integrity(self) -> list[Block]:
        if self.checked.faults:
            return [[str(fault) for fault in self.checked.faults]]
        return [
            f"All {len(self.checked.runs)} run(s) matched their seals when this page was written. The seal "
            f"{self.run.seal} covers this run and all that it rests on.",
            "A seal shows a change only to someone who knows what it was: whoever can write to the workspace can seal "
            "a changed run anew. Compare it with a copy that was kept elsewhere. Names are as stated, and are "
            "not signed.",
        ]

    def _step(self, record: RunRecord) -> list[Block]:
        steps = Counter(
            each.kind for each in self.checked.runs if each.parent_run_id == record.run_id and STEP in each.tags
        )
        figures = ", ".join(
            f"{name} = {show_number(record.metrics[name])}" for name in _QUALITY if name in record.metrics
        )
        facts = {
            "Run": f"{record.run_id}, {record.status}",
            "By": f"{record.tags.get(USER, 'unknown')}, {show_time(record.start_time)}",
            "Decision": record.decision,
            "Figures": figures,
            "Site": record.site,
            "Seed": record.params.get("seed"),
            "Rests on": ", ".join(f"{key}: run {run_id[:8]}" for key, run_id in record.earlier_runs.items()),
            "Its steps": ", ".join(f"{count} × {kind}" for kind, count in steps.items()),
            "Versions": ", ".join(f"{name} {number}" for name, number in sorted(record.versions.items())),
            "Seal": record.seal,
        }
        rows = [[key, value] for key, value in facts.items() if value]
        rows += [
            [
                "File",
                f"{each['key']}: {each['path']}, SHA-256 {each['sha256']}, {'with a' if 'copy' in each else 'no'} copy",
            ]
            for each in read_index(record)["files"][:30]
        ]
        marked = range(len(rows), len(rows) + len(record.warnings))
        blocks: list[Block] = [
            record.verdict,
            Table(["", ""], rows + [["Caveat", text] for text in record.warnings], "", marked),
        ]
        if record is not self.run and record.parent_run_id != self.run.run_id:
            for section in stored_report(record.artifacts).sections:
                blocks += ["Its assumptions:", *section.blocks] * (section.title == "Assumptions")
        return blocks

    def _alternatives(self) -> list[Block]:
        named = dict.fromkeys(run_id for each in self.decisions for run_id in each.alternatives)
        if not (others := [self._by_id[run_id] for run_id in named if run_id in self._by_id]):
            return []
        rows = []
        for other in others:
            made = decisions.read(other)
            rows.append(
                [
                    other.label,
                    other.verdict,
                    f"{made[-1].decision} by {made[-1].by}: {made[-1].why}" if made else "not chosen",
                ]
            )
        compared = compare([self.run, *others], Fields([self.run, *others]))
        return [
            Table(["Run", "Its result", "Decision"], rows),
            *tables(compared, 8).values(),
            *[compared.warnings] * bool(compared.warnings),
        ]

    def _diagram(self) -> Figure:
        """Each box lies one row below the lowest of those that it rests on."""
        broken, drawn = {fault.run_id for fault in self.checked.faults}, self.chain[-_MOST_DRAWN:]
        boxes: dict[str, tuple[str, str]] = {}
        sources: dict[str, list[str]] = {}
        for record in drawn:
            files = {
                value: Path(record.params.get(key, key)).name for key, value in list(record.input_files.items())[:3]
            }
            files |= (
                {f"site {record.site}": f"site {record.site}"}
                if record.params.get("site") == record.site is not None
                else {}
            )
            boxes |= {key: (name, GREY) for key, name in files.items()}
            colour = RED if record.run_id in broken else ORANGE if record.warnings else BLUE
            boxes[record.run_id] = (
                f"{self.chain.index(record) + 1}. {record.kind}\n{record.name}\n{record.run_id[:8]}",
                colour,
            )
            parts = [each.run_id for each in drawn if each.parent_run_id == record.run_id]
            sources[record.run_id] = [each for each in (*files, *record.earlier_runs.values(), *parts) if each in boxes]
        level = {self.run.run_id: 0}
        for key in reversed(list(sources)):
            level |= {each: max(level.get(each, 0), level.get(key, 0) + 1) for each in sources[key]}
        rows = [[key for key in boxes if level.get(key, 0) == depth] for depth in range(max(level.values()) + 1)]
        places = {key: ((i + 0.5) / len(row), depth) for depth, row in enumerate(rows) for i, key in enumerate(row)}
        with plot(height=0.3 + 0.95 * len(rows)) as page:
            axes, shapes = page.axes[0], {}
            axes.set(xlim=(0, 1), ylim=(-0.5, len(rows) - 0.5))
            axes.axis("off")
            for key, (text, colour) in boxes.items():
                width = max(110 // len(rows[level.get(key, 0)]) - 4, 8)
                lines = "\n".join(
                    textwrap.shorten(line[:200], width, placeholder="…") if " " in line[: width - 1] else line[:width]
                    for line in text.split("\n")[:3]
                )
                frame = {"boxstyle": "round,pad=0.4", "fc": "white", "ec": colour, "lw": 1.5}
                shapes[key] = axes.text(*places[key], plain(lines), ha="center", va="center", bbox=frame, size=8)
            for key, earlier in sources.items():
                for each in earlier:
                    ends = {"patchA": shapes[each].get_bbox_patch(), "patchB": shapes[key].get_bbox_patch()}
                    bend = f"arc3,rad={0.5 * (level.get(each, 0) - level.get(key, 0) > 1)}"
                    axes.annotate(
                        "",
                        places[key],
                        places[each],
                        arrowprops={"arrowstyle": "->", "color": GREY, "connectionstyle": bend, **ends},
                    )
            caption = (
                "Files and bundled sites are grey. An orange run has caveats, and a red one is not as it was sealed."
            )
            return page.figure(
                "chain", caption + f" Only the last {_MOST_DRAWN} runs are drawn." * (len(drawn) < len(self.chain))
            )
