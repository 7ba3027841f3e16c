#!/usr/bin/env bash
# Install the project in a new environment outside the checkout, and use it there.
# Usage: scripts/check_install.sh wheel|git     (`git` installs the last commit; $MODEL is the neural model to try)
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"${PYTHON:-python3}" -m venv env
case "${1:-}" in
  wheel)
    env/bin/pip wheel --quiet --no-deps --wheel-dir dist "$checkout"
    env/bin/pip install --quiet dist/*.whl
    ;;
  git) env/bin/pip install --quiet "git+file://$checkout" ;;
  *) echo "usage: $0 wheel|git" >&2; exit 2 ;;
esac

export WFST_PV_CACHE="$scratch/cache"
env/bin/wfst-pv demo

clips=("$checkout"/wfst_pv/data/demo/*.flac)
env/bin/python -c 'import sys, soundfile; soundfile.write("clip.wav", *soundfile.read(sys.argv[1]))' "${clips[0]}"
said=$(cat "${clips[0]%.flac}.txt")
printf '#JSGF V1.0;\ngrammar mine;\npublic <command> = %s | good morning | call a taxi;\n' "$said" > mine.gram
heard=$(env/bin/wfst-pv decode --grammar mine.gram clip.wav)
if [ "$heard" != "clip $said" ]; then
  echo "expected 'clip $said', but got '$heard'" >&2
  exit 1
fi
echo "$heard" > heard.txt
env/bin/wfst-pv score heard.txt heard.txt --audio clip.wav --html report.html

env/bin/python - <<'PYTHON'
import av

with av.open("clip.wav") as source, av.open("memo.m4a", "w") as memo:
    stream = memo.add_stream("aac", rate=44100, layout="mono")
    for frame in [*source.decode(audio=0), None]:
        memo.mux(stream.encode(frame))
PYTHON
heard=$(HF_HUB_CACHE="$scratch/hub" env/bin/wfst-pv decode --model "${MODEL:-en-tiny}" --lm en-us memo.m4a)
if [ "$heard" != "memo $said" ]; then
  echo "expected 'memo $said' from the neural model, but got '$heard'" >&2
  exit 1
fi
echo "The installed program works."
