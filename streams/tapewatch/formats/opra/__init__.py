"""OPRA's binary output: from captures or datagrams to the tape. docs/opra.md is the manual."""
