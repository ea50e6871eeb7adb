"""Tables in plain text: from bytes to rows, to cells, to numbers and time stamps."""
