"""The page that `score --html` writes.

Read `writing` first, which has the public call. `stretches` finds the audio of each reference, `clips` chooses and
compresses it, and `content` gathers all that is shown as data. `document` joins that with the template, style and
scripts in `page/`, which draw it in the browser.
"""
