// The parts of the registry's API replies that the console reads.
export interface ChangeReply {
  severity: string;
  operation: string;
  message: string;
}

export interface ConsumerReply {
  name: string;
  org_id: string;
  version: string;
  declared: string[];
  observed: string[];
  checked_in_at?: string;
  active_mapping: string | null;
  proposed_mapping: string | null;
  problem?: string;
}

export interface ConflictReply {
  consumer: ConsumerReply;
  changes: ChangeReply[];
}

export interface ServiceReply {
  id: string;
  org_id: string;
  name: string;
  description: string;
  tags: string[];
  visibility: string;
  shared_with?: string[];
  latest_version: string | null;
  version_count: number;
}

export interface VersionReply {
  id: string;
  version: string;
  published_at: string;
  notes?: string;
  endpoint_count: number;
  change?: { bump: string; breaking: number; warning: number; additive: number };
}

export interface OutlineReply {
  endpoints: { name: string; summary?: string }[];
}
