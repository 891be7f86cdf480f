# bash completion for bumpless
_bumpless() {
	local words=("${COMP_WORDS[@]:1:COMP_CWORD}") word
	# Just after "--unit=", the word at the cursor is the sign itself.
	[[ ${COMP_WORDS[COMP_CWORD]} == = ]] && words+=("")
	COMPREPLY=()
	while IFS=$'\t' read -r word _; do
		COMPREPLY+=("$word")
	done < <("${1/#\~\//$HOME/}" complete -- "${words[@]}" 2>/dev/null)
}
complete -o default -F _bumpless bumpless
