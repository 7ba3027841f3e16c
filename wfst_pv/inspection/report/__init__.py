"""The page that `score --html` writes.

`clips` chooses and compresses the audio, `content` gathers all that is shown as data, and `document` joins that
with the template, style and scripts in `page/`, which draw it in the browser. `writing` has the public call.
"""
