# fish completion for bumpless
function __bumpless_choices
    set -l words (commandline -opc)
    set -l program $words[1]
    set -e words[1]
    set -l last (commandline -ct)
    command -q $program; and command $program complete -- $words "$last" 2>/dev/null | string match '*'
end
complete -c bumpless -n '__bumpless_choices >/dev/null' -f -a '(__bumpless_choices)'
