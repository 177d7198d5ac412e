"""derive completion"""

from __future__ import annotations

from argparse import Namespace

from derive.cli.arguments import COMMANDS
from derive.models.lookup import model_names
from derive.papers import COLLECTIONS
from numeric.runtime.errors import BadInput

_BASH = """_derive() {{
    local word="${{COMP_WORDS[COMP_CWORD]}}" words=""
    if [ "$COMP_CWORD" -eq 1 ]; then
        words="{commands}"
    else
        case "${{COMP_WORDS[1]}}:$word" in
{options}
            verify:*) words="{papers}" ;;
            completion:*) words="bash zsh fish" ;;
            init:*) ;;
            *) [ "$COMP_CWORD" -eq 2 ] && words="{models}" ;;
        esac
    fi
    COMPREPLY=($(compgen -W "$words" -- "$word"))
}}
complete -o default -F _derive derive"""


def run(arguments: Namespace) -> int:
    shell, models, papers = arguments.words[0], " ".join(model_names()), " ".join(COLLECTIONS)
    if shell not in ("bash", "zsh", "fish"):
        raise BadInput(f"the shell is bash, zsh or fish, not {shell!r}")
    if shell == "fish":
        print(f"complete -c derive -n __fish_use_subcommand -f -a '{' '.join(COMMANDS)}'")
        for name, (_, words, options, _) in COMMANDS.items():
            flags = "".join(f" -l {option[2:]}" for option in options.split())
            offered = models if "MODEL" in words else papers * (name == "verify")
            print(f"complete -c derive -n '__fish_seen_subcommand_from {name}'{flags} -a '{offered}'")
        return 0
    cases = "\n".join(f'            {name}:-*) words="{row[2]}" ;;' for name, row in COMMANDS.items())
    print(
        "autoload -U +X bashcompinit && bashcompinit\n" * (shell == "zsh")
        + _BASH.format(commands=" ".join(COMMANDS), options=cases, papers=papers, models=models)
    )
    return 0
