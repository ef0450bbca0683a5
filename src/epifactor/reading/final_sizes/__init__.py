"""Who fell ill in each group, from a table of sizes and cases or from a line list."""
