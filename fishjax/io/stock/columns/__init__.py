"""What a column holds, judged by its name (`index_names`, `fleet_names`) and values (`lookalikes`, `sums`)."""
