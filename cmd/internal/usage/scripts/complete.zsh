#compdef bumpless
_bumpless() {
	local -a choices
	choices=(${(f)"$(${~words[1]} complete -- "${(@)words[2,CURRENT]}" 2>/dev/null)"})
	if (( $#choices )); then
		choices=(${${choices%$'\t'}/$'\t'/:})
		_describe bumpless choices
	else
		compset -P '--*='
		_files
	fi
}
if [[ $funcstack[1] == _bumpless ]]; then
	_bumpless "$@"
else
	compdef _bumpless bumpless
fi
