"""ISE's price limits for complex orders."""

from tapewatch.market.exchanges import ISE

TEXT = "ISE Rule 722 Supplementary Material .07"
ON_ISE = {ISE: TEXT}
