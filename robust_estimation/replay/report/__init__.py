"""report.html: one offline page that says what happened, in words and then in pictures."""
