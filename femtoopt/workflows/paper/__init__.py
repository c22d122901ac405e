"""The paper of Sankar and Sharma, run again: its figures, and its claims on random instances."""
