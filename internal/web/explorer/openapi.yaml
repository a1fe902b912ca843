openapi: 3.0.3
info:
  title: Fabric Access Exporter
  version: "1"
  description: |
    Who can reach what in Microsoft Fabric, read from the exporter's own database.

    A list has its rows in `data`. Follow `next_cursor` until it is null: a page can be short, or empty, before the end.
    With `format=csv` the answer is one file with every row. An empty parameter counts as not given.
    Null is unknown, or does not apply. Later releases may add fields and values, but do not rename or remove them.
servers: [{url: ../.., description: "The exporter, also behind a proxy's path prefix"}]

# What the rest repeats. It is not served.
x-parts:
  - &text {type: string}
  - &maybe {type: string, nullable: true}
  - &flag {type: boolean}
  - &number {type: integer, format: int64}
  - &time {type: string, format: date-time}
  - &words {type: array, nullable: true, items: *text}
  - &direction {type: string, enum: [gained, lost]}
  - &changeKind {type: string, enum: [granted, escalated, reduced, revoked], description: The `change` label of the metrics}
  - &findingKind {type: string, enum: [role, share, membership, unexplained, appeared]}
  - &grantKind {type: string, enum: [role, share, app], description: "`app` is a share by way of an app"}
  - &because
    type: string
    enum: [before_baseline, type_not_listed, not_watched, beyond_retention, changed_between_scans, changed_silently, null]
    nullable: true
    description: >-
      Why access is unknown. The last four come only with `at`, and the last two are about one item: it changed between
      the scans on either side of that time, or later with no change on record, as when `types` is narrowed.
  - &mail {<<: *maybe, description: A guest's own address}

  - &person
    user: {<<: *text, description: "The lower-case UPN where it is known, else the object id"}
    object_id: *maybe
    mail: *mail
  - &standing
    <<: *person
    watchlist: {<<: *text, description: Empty for a user who has left}
    guest: *flag
    status:
      type: string
      enum: [ok, no_access, failing, not_scanned, not_watched]
      description: The last scan listed items; listed none; failed, and an earlier one stands; is still to come. `not_watched` comes only with `at`
    last_success: {<<: *time, nullable: true, description: The end of the last whole scan}
    limited_to_types: {<<: *words, description: "The types that the scan asked for, or null for all"}
  - &place
    workspace_id: *maybe
    workspace: *maybe
    sensitivity: {<<: *maybe, description: "The label's name, or else its id"}
  - &item
    <<: *place
    item_id: *maybe
    item_name: *maybe
    type: *maybe
  - &principal
    principal: {<<: *maybe, description: "A UPN, or a display name"}
    principal_id: *maybe
    principal_type: {<<: *maybe, enum: [user, guest, group, service_principal, organization, internet, null]}
    mail: *mail
  - &paths
    type: array
    nullable: true
    items: {$ref: "#/components/schemas/Path"}
    description: The grants by which the user reaches the item. Null where they are unknown, as always with `at`
  - &finding
    <<: [*principal, *place]
    number: *number
    raised_at: *time
    summary: {<<: *text, description: The act as a sentence}
    kind: *findingKind
    direction: *direction
    privileged: *flag
    watchlist: *maybe
    sensitivity: {<<: *maybe, description: The labels of its items}
    target: {<<: *maybe, description: "The item, group or workspace"}
    target_id: *maybe
    access: {<<: *maybe, description: "The role, or the permissions"}
    actor: {<<: *maybe, description: As known now. The other fields are as in the alert}
    users: {<<: *number, description: The watched users that it reaches}
    items: {<<: *number, description: The items that it reaches}
    after: {<<: *time, nullable: true, description: The last observation without the act}
    seen: {<<: *time, nullable: true, description: The first observation with it}

  - &next {next_cursor: *maybe}
  - &items {type: array, items: {$ref: "#/components/schemas/Item"}}
  - &holdings {type: array, items: {$ref: "#/components/schemas/Holding"}}
  - &grants
    <<: *next
    data: {type: array, items: {$ref: "#/components/schemas/Grant"}}
    items_with_unknown_shares: {<<: *number, description: Items whose shares no sweep has listed. A CSV file ends with an `unknown` row for each}
  - &csv {text/csv: {schema: *text}}
  - &errors {default: {$ref: "#/components/responses/Error"}}

  - &cursor {name: cursor, in: query, schema: *text, description: "The `next_cursor` of the page before, with the same filters"}
  - &limit {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
  - &format {name: format, in: query, schema: {type: string, enum: [json, csv], default: json}, description: "`csv` takes no cursor or limit"}
  - &q {name: q, in: query, schema: *text, description: "Words that must all match, in any letter case: part of the item's name, its type, or four or more characters from the start of its id"}
  - &qUser {<<: *q, description: "Words that must all match: part of the user's name, or their object id"}
  - &qGrant {<<: *q, description: "Words that must all match: part of the principal's name or address, the role, or the item's name or type"}
  - &type {name: type, in: query, schema: *text, description: "A documented item type, or one that a watched user holds. It also chooses among items that share an id"}
  - &permission {name: permission, in: query, schema: *text, description: "Any word, in any letter case, since Fabric adds new permissions"}
  - &privileged {name: privileged, in: query, schema: *flag}
  - &guest {name: guest, in: query, schema: *flag}
  - &watchlist {name: watchlist, in: query, schema: *text}
  - &workspace {name: workspace, in: query, schema: *text, description: "A workspace's present name, or its id. What the inventory cannot place matches none"}
  - &workspaceID {name: workspace_id, in: query, schema: *text}
  - &sensitivity {name: sensitivity, in: query, schema: *text, description: A label's name or id}
  - &from {name: from, in: query, schema: *text, description: "The earliest: a day in UTC, or an RFC 3339 time"}
  - &to {name: to, in: query, schema: *text, description: "The latest, included: a day in UTC, or an RFC 3339 time"}
  - &at
    name: at
    in: query
    schema: *text
    description: >-
      Access as it was at an RFC 3339 time, or at the end of a day in UTC, with the users who have left since. Only `access`,
      `permissions` and `limited_to_types` are of that time. An item that is unknown passes the filters on permissions.
  - &byPrincipal {name: principal, in: query, schema: *text, description: A whole name or an id}
  - &byPrincipalType {name: principal_type, in: query, schema: {type: string, enum: [user, guest, group, service_principal, organization, internet]}}
  - &byGrantKind {name: kind, in: query, schema: *grantKind}
  - &id {name: id, in: path, required: true, schema: *text}

paths:
  /api/v1/openapi.json:
    get:
      operationId: getDescription
      summary: This description
      responses:
        <<: *errors
        "200": {description: OK, content: {application/json: {schema: {type: object}}}}
  /api/v1/status:
    get:
      operationId: getStatus
      summary: The budget and the rotation
      responses:
        <<: *errors
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
  /api/v1/users:
    get:
      operationId: listUsers
      summary: The watched users, by name
      parameters: [*qUser, {name: status, in: query, schema: {type: string, enum: [ok, no_access, failing, not_scanned]}}, *watchlist, *guest,
        {<<: *privileged, description: A user whose holdings are unknown matches neither value}, *cursor, *limit, *format]
      responses:
        <<: *errors
        "200":
          description: OK
          content:
            <<: *csv
            application/json:
              schema: {type: object, properties: {<<: *next, data: {type: array, items: {$ref: "#/components/schemas/User"}}}}
  /api/v1/users/{user}/items:
    get:
      operationId: listUserHoldings
      summary: One user's holdings
      description: One who is no longer watched is a 404, unless `at` is given.
      parameters: [{<<: *id, name: user, description: "A UPN, a guest's own address or an object id"},
        *q, *type, *permission, *privileged, *workspace, *workspaceID, *sensitivity, *at, *cursor, *limit, *format]
      responses:
        <<: *errors
        "200":
          description: OK
          content:
            <<: *csv
            application/json:
              schema:
                type: object
                properties:
                  <<: *next
                  user: {$ref: "#/components/schemas/User"}
                  data: {<<: *holdings, nullable: true, description: Null where no scan has listed what was asked for}
                  unknown_because: *because
  /api/v1/items:
    get:
      operationId: listItems
      summary: The items that a watched user reaches, by name
      parameters: [*q, *type, *workspace, *workspaceID, *sensitivity, *cursor, *limit, *format]
      responses:
        <<: *errors
        "200":
          description: OK
          content:
            <<: *csv
            application/json:
              schema: {type: object, properties: {<<: *next, data: *items}}
  /api/v1/items/{id}/users:
    get:
      operationId: listItemHolders
      summary: The watched users who reach one item, by name
      parameters: [*id, *qUser, *type, *permission, *privileged, *workspace, *workspaceID, *sensitivity, *at, *cursor, *limit, *format]
      responses:
        <<: *errors
        "200":
          description: OK
          content:
            <<: *csv
            application/json:
              schema:
                type: object
                properties:
                  <<: *next
                  data: *holdings
                  items: {<<: *items, description: "Those with this id, which are several for an id of all zeros"}
                  coverage:
                    type: object
                    properties:
                      watched_users: {<<: *number, description: "With `at`, also those who have left"}
                      unknown_users: {<<: *number, description: Those for whom no scan had listed the item's type. A CSV file ends with a row for each}
  /api/v1/items/{id}/grants:
    get:
      operationId: listItemGrants
      summary: The roles and shares that open one item, for every principal
      parameters: [*id, *qGrant, *byGrantKind, *byPrincipal, *byPrincipalType, *cursor, *limit, *format]
      responses:
        <<: *errors
        "200":
          description: OK
          content:
            <<: *csv
            application/json:
              schema: {type: object, properties: {<<: *grants, items: *items}}
  /api/v1/holdings:
    get:
      operationId: listHoldings
      summary: Every watched user's holdings, by user
      parameters: [*q, *type, *permission, *privileged, *workspace, *workspaceID, *sensitivity, *watchlist, *guest, *at, *cursor, *limit, *format]
      responses:
        <<: *errors
        "200":
          description: OK
          content:
            <<: *csv
            application/json:
              schema: {type: object, properties: {<<: *next, data: *holdings}}
  /api/v1/changes:
    get:
      operationId: listChanges
      summary: The history, newest first
      parameters:
        [{<<: *q, description: "As for items, or part of the user's name"},
        {name: user, in: query, schema: *text, description: "A whole UPN or object id, also of one who left. A UPN covers every account that had it"},
        {name: item, in: query, schema: *text, description: A whole item id},
        {name: kind, in: query, schema: *changeKind}, {name: finding, in: query, schema: *number},
        *type, *permission, *privileged, *from, *to, *workspace, *workspaceID, *sensitivity, *cursor, *limit, *format]
      responses:
        <<: *errors
        "200":
          description: OK
          content:
            <<: *csv
            application/json:
              schema: {type: object, properties: {<<: *next, data: {type: array, items: {$ref: "#/components/schemas/Change"}}}}
  /api/v1/findings:
    get:
      operationId: listFindings
      summary: Findings, newest first
      parameters:
        [{<<: *q, description: "Words that must all match: part of the kind, a name, the access, a label or the actor"},
        {name: kind, in: query, schema: *findingKind}, {name: direction, in: query, schema: *direction},
        *byPrincipal, {<<: *byPrincipal, name: target},
        *privileged, *watchlist, *from, *to, *workspace, *workspaceID, *sensitivity, *cursor, *limit, *format]
      responses:
        <<: *errors
        "200":
          description: OK
          content:
            <<: *csv
            application/json:
              schema: {type: object, properties: {<<: *next, data: {type: array, items: {$ref: "#/components/schemas/Finding"}}}}
  /api/v1/findings/{number}:
    get:
      operationId: getFinding
      summary: One finding, with its evidence, its grants and what to revoke
      description: Whom and what it reached is in `/api/v1/changes?finding=`.
      parameters: [{<<: *id, name: number, schema: *number}]
      responses:
        <<: *errors
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/WholeFinding"}}}}
  /api/v1/workspaces:
    get:
      operationId: listWorkspaces
      summary: The workspaces that have been swept, by name
      parameters: [{<<: *q, description: "Words that must all match: part of the name, or the start of the id"},
        {name: personal, in: query, schema: *flag}, *cursor, *limit, *format]
      responses:
        <<: *errors
        "200":
          description: OK
          content:
            <<: *csv
            application/json:
              schema: {type: object, properties: {<<: *next, data: {type: array, items: {$ref: "#/components/schemas/Workspace"}}}}
  /api/v1/workspaces/{id}/grants:
    get:
      operationId: listWorkspaceGrants
      summary: A workspace's roles, and then the shares of its items
      parameters: [*id, *qGrant, *byGrantKind, *byPrincipal, *byPrincipalType, *cursor, *limit, *format]
      responses:
        <<: *errors
        "200":
          description: OK
          content:
            <<: *csv
            application/json:
              schema: {type: object, properties: {<<: *grants, workspace: {$ref: "#/components/schemas/Workspace"}}}

components:
  responses:
    Error:
      description: 400 for a parameter that is unknown, repeated or wrong; 404 for what the path names; 500 where the database cannot be read
      content:
        application/json:
          schema: {type: object, properties: {error: *text, parameter: {<<: *maybe, description: The one at fault}}}
  schemas:
    Item: {type: object, properties: *item}
    Finding: {type: object, properties: *finding}
    User:
      type: object
      properties:
        <<: *standing
        last_attempt: {<<: *time, nullable: true}
        last_error: {<<: *maybe, description: Null after a success}
        item_count: {<<: *number, nullable: true}
        privileged_item_count: {<<: *number, nullable: true}
        confirming_loss: {<<: *flag, description: A loss or part of a baseline waits for a second scan}
        queued: {<<: *flag, description: A hint or a refresh waits}
    Holding:
      type: object
      properties:
        <<: [*standing, *item]
        access:
          type: string
          enum: [held, none, unknown]
          description: >-
            A user with nothing to show gets one row without an item: `unknown`, or `none` where their scan listed nothing
            that passes the filters. That is left out where the filters alone explain it: the status is `ok`, for all types.
        unknown_because: *because
        permissions: *words
        privileged_permissions: {<<: *words, description: By today's `changes.privileged`}
        unconfirmed_losses: {<<: *words, description: Those that the last scan lacked. They count as held until a second scan agrees}
        paths: *paths
    Path:
      type: object
      properties:
        kind: {type: string, enum: [role, share, app, organization]}
        role: *maybe
        group: {<<: *maybe, description: "The group that holds the grant, or null for the user's own"}
    Change:
      type: object
      description: One permission of one user on one item. The item's name, place and paths, and `privileged`, are of its day.
      properties:
        <<: [*person, *item]
        id: {<<: *number, description: Never used again}
        previous_scan: {<<: *time, description: The change happened between this and `found_at`}
        found_at: *time
        watched: {<<: *flag, description: Whether the user is still on a watch list}
        kind: *changeKind
        permission: *text
        privileged: *flag
        paths: *paths
        finding: {<<: *number, nullable: true, description: "Null for none, or none yet"}
        actor: *maybe
        new_item: {<<: *flag, nullable: true, description: Whether the item was made after the previous scan}
    WholeFinding:
      type: object
      properties:
        <<: *finding
        evidence:
          type: array
          description: The events or audit records that name the actor
          items: {type: object, properties: {at: *time, operation: *text, actor: *maybe}}
        grants: {type: array, items: {$ref: "#/components/schemas/GrantChange"}, description: "The act, where it is known"}
        revoke:
          type: array
          items: *text
          description: What undoes a gain, in words. Where the act is unknown, these are the grants that give the permissions
    GrantChange:
      type: object
      properties:
        <<: [*principal, *item]
        found_at: *time
        source: {type: string, enum: [sweep, details, links, directory]}
        kind: {type: string, enum: [role, share, membership]}
        direction: *direction
        from_role: *maybe
        to_role: *maybe
        permissions: {<<: *words, description: Those that a share gained or lost}
        group: {<<: *maybe, description: The one that was joined or left}
        group_id: *maybe
    Workspace:
      type: object
      properties: {workspace_id: *text, workspace: *maybe, personal: *flag, item_count: *number, swept_at: *time}
    Grant:
      type: object
      properties:
        <<: [*principal, *item]
        kind: *grantKind
        watched: {<<: *flag, description: Whether the principal is a watched user}
        role: *maybe
        permissions: {<<: *words, description: What a share gives beyond the principal's role}
        actor: {<<: *maybe, description: Who made a link}
    Status:
      type: object
      properties:
        api_up: *flag
        budget:
          type: object
          properties:
            requests: *number
            remaining_requests: *number
            window_seconds: {type: number}
            throttled_until: {<<: *time, nullable: true, description: Null outside a pause}
        watched_users: *number
        users_by_status: {type: object, properties: {ok: *number, no_access: *number, failing: *number, not_scanned: *number}}
        first_rotation_left_seconds: {type: number}
        privileged_permissions: {type: array, items: *text}
        watchlists:
          type: array
          items: {type: object, properties: {name: *text, watched_users: *number, scan_interval_seconds: {type: number}}}
