import { Component, type ReactNode } from "react";

interface BoundaryProps {
  fallback(error: Error): ReactNode;
  children: ReactNode;
}

/** An error boundary. Without one, React unmounts the whole page when one component throws. */
export class Boundary extends Component<BoundaryProps, { error?: Error }> {
  override state: { error?: Error } = {};

  static getDerivedStateFromError(error: Error): { error: Error } {
    return { error };
  }

  override render(): ReactNode {
    return this.state.error ? this.props.fallback(this.state.error) : this.props.children;
  }
}
