"""Random requests that mix every option, and a judge of the answers that shares no code with them.

    request   a request as data, and as SQL
    draw      a request from a seed
    distance  how far an object is from a site
    goal      a request's limits, and what it ranks
    rival     HiGHS, which looks for a plan within given limits
    judge     checks a plan, and has the rival try to refute each claim

A new option is drawn in `draw`. A limit or a measure goes in `goal`, with its row in `rival` and
its value in `judge`. A rule about where sites stand or whom they reach goes in `Request.kinds`.
"""
