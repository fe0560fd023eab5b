# Runs each argument as a command, all at once. Shows their output in turn, and fails if any of them failed.
side_by_side() {
  local logs step processes=() number=0 status=0
  logs=$(mktemp -d)
  for step in "$@"; do
    "$step" >"$logs/${#processes[@]}" 2>&1 &
    processes+=($!)
  done
  for step in "$@"; do
    local outcome=passed
    wait "${processes[number]}" || { outcome=FAILED status=1; }
    cat "$logs/$number"
    echo "$step: $outcome, by second $SECONDS"
    number=$((number + 1))
  done
  rm -r "$logs"
  return "$status"
}
