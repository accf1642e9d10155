# Creates the topics that are missing. Their partition count is the most workers that can share the load.
apiVersion: batch/v1
kind: Job
metadata:
  name: tapewatch-topics
spec:
  ttlSecondsAfterFinished: 600
  template:
    spec:
      restartPolicy: OnFailure
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: topics
          image: tapewatch:0.1.0
          args: [topics, create, --partitions, "4"]
          envFrom:
            - configMapRef: {name: tapewatch}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 256Mi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: kafka, mountPath: /etc/tapewatch-kafka, readOnly: true}
      volumes:
        - name: kafka
          secret: {secretName: tapewatch-kafka, optional: true}
