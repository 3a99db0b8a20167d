"""A board's builder, who answers `lm36xx calibrate` at a terminal. It needs only bare Python."""

# The end of a question. Nothing follows it until the question is answered.
PROMPT = r"[^\n]*(?:: |\] |\)\? |Enter\. )\Z"
ANSWERS = {
    "by its marking": "lm36274",
    "strings that are wired": "1,2",
    "highest voltage of VPOS": "5.8",
    "on VPOS": "5.5",
    "on VNEG": "-5.4",
    "Is the LCD connected": "n",
    "VPOS is on": "5.52",
    "VNEG is on": "-5.38 V",
    "[y/n]": "y",
}


def answer_until(terminal, last, answers=None, before=lambda question: None):
    """Answer each question until the program shows the pattern `last`.

    `answers` maps a part of a question to its answer, or to a list of answers for each time that
    it is asked. Any other question gets its default. `before` is called ahead of each answer.
    """
    answers = dict(answers or {})
    answers |= {part: answer for part, answer in ANSWERS.items() if part not in answers}
    while not (match := terminal.expect(rf"(?m)^(?P<last>[^\n]*(?:{last}))|^{PROMPT}"))["last"]:
        question = match[0]
        before(question)
        answer = next((answer for part, answer in answers.items() if part in question), "")
        terminal.type(f"{answer.pop(0) if isinstance(answer, list) else answer}\n")
