SLUICE_COUNTER(kDropMessageAfterClose, "drop_message_after_close", "A message for a bearer that had closed")
