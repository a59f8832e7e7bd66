import { InputAdornment, type SxProps, TextField } from "@mui/material";
import { Search } from "lucide-react";
import type { ReactNode } from "react";

interface SearchFieldProps {
  label: string;
  value: string;
  onChange(value: string): void;
  sx?: SxProps;
}

export function SearchField({ label, onChange, ...rest }: SearchFieldProps): ReactNode {
  const icon = (
    <InputAdornment position="start">
      <Search size={16} />
    </InputAdornment>
  );
  return (
    <TextField
      {...rest}
      fullWidth
      type="search"
      placeholder={label}
      onChange={(event) => onChange(event.target.value)}
      slotProps={{ input: { startAdornment: icon }, htmlInput: { "aria-label": label, maxLength: 2000 } }}
    />
  );
}
