"""Write the command reference from the text of `help`: python docs/commands/generate.py"""

from collections import defaultdict
from pathlib import Path

from stata_cf.commands import builtin_commands
from stata_cf.commands.manual.help_text import TOPICS, help_text, topic_text
from stata_cf.runtime.command import Command

TITLES = {
    "estimation": "Estimation",
    "postestimation": "Postestimation",
    "prefixes": "Prefixes",
    "tables": "Tables",
    "graphs": "Graphs",
    "data": "Data",
    "descriptive": "Description",
    "files": "Files",
    "language": "Programming",
    "programming": "Programmers' commands",
    "mata": "Mata",
}
NOTICE = "The same text as `help`, written by `python docs/commands/generate.py`."


def _area(command: Command) -> str:
    return getattr(command.run, "func", command.run).__module__.split(".")[2]


def _section(text: str) -> str:
    name, _, body = text.split("\n", 2)
    return f"## {name}\n\n```\n{body}\n```\n"


def pages() -> dict[str, str]:
    by_area = defaultdict(list)
    for command in builtin_commands().commands():
        by_area[_area(command)].append(command)
    written, index = {}, [f"# Commands\n\n{NOTICE}\n", "| Page | Commands |", "|---|---|"]
    for area in sorted(by_area, key=list(TITLES).index):
        commands = by_area[area]
        heading = f"# {TITLES[area]}\n\n{NOTICE}\n"
        written[f"{area}.md"] = "\n".join(
            [heading, *(_section(help_text(c, 99)) for c in commands)]
        )
        families = dict.fromkeys(f"`{command.name.split()[0]}`" for command in commands)
        index.append(f"| [{TITLES[area]}]({area}.md) | {' '.join(families)} |")
    topics = (_section(topic_text(topic, builtin_commands().commands(), 99)) for topic in TOPICS)
    written["shared.md"] = "\n".join([f"# Shared options and results\n\n{NOTICE}\n", *topics])
    index.append(f"| [Shared](shared.md) | {' '.join(f'`{topic}`' for topic in TOPICS)} |")
    return {"README.md": "\n".join(index) + "\n", **written}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
